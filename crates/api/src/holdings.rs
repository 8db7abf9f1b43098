//! `input.parent` of a write that could let its caller act as a user, or gain a group's roles.

use std::collections::BTreeSet;

use ashlar_model::{Actor, OidcProvider, User};
use ashlar_store::{Db, Holding, public_id};

use crate::prelude::*;

pub(crate) fn facts(holdings: &BTreeSet<Holding>, identities: &[Value]) -> Value {
    let holding = |held: &Holding| json!({"role": held.role, "domain_id": held.domain_id});
    json!({"holdings": holdings.iter().map(holding).collect::<Value>(), "identities": identities})
}

pub(crate) async fn of_group(db: &Db, group_id: &str) -> Result<Value> {
    let held = db.holdings_of(&[Actor::Group(group_id.to_owned())]).await?;
    Ok(facts(&held.into_values().flatten().collect(), &[]))
}

/// `stored` is None for a create. The identities are those that the user has, and those to be stored.
pub(crate) async fn of_user(db: &Db, stored: Option<&User>, new: &User) -> Result<Value> {
    let holdings = match stored {
        Some(user) => db.holdings_of_user(&user.id).await?,
        None => BTreeSet::new(),
    };
    // A patch may name another domain, which is refused only after the policy has decided.
    let user = stored.unwrap_or(new);
    let mut logins = BTreeSet::new();
    for provider in user.federated.iter().chain(&new.federated) {
        let protocols = provider.protocols.iter();
        logins.extend(protocols.map(|login| (&*provider.idp_id, &*login.protocol_id, &*login.unique_id)));
    }
    let providers = db.get_all::<OidcProvider>(Vec::from_iter(logins.iter().map(|login| login.0))).await?;
    let identity = |(idp_id, protocol_id, unique_id): (&str, &str, &str)| {
        let domain_id = providers.iter().find(|provider| provider.id == idp_id).and_then(|provider| {
            // On a shared provider a domain has the protocol of its own id. A shadow user is not the
            // domain's alone even so: a global mapping of the same subject leads to the same user.
            let is_shadow = user.id == public_id(&user.domain_id, "user", unique_id);
            let own_protocol = (protocol_id == user.domain_id && !is_shadow).then_some(&user.domain_id);
            provider.domain_id.as_ref().or(own_protocol)
        });
        json!({"idp_id": idp_id, "protocol_id": protocol_id, "domain_id": domain_id})
    };
    Ok(facts(&holdings, &Vec::from_iter(logins.into_iter().map(identity))))
}
