//! A manager and a SCIM key make random calls. After each, they try every login that they have the means for.

use std::collections::BTreeSet;

use ashlar_model::new_id;
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::{CHOSEN, MAPPINGS, Tenant, identity, scope};
use crate::support::provider::mapping;
use crate::support::*;

const SEEDS: [u64; 2] = [1, 2];
const STEPS: usize = 80;
/// The one subject of the global provider whom the manager can log in as.
const OWN_SUBJECT: &str = "mallory";
const CALLS: [&str; 18] = [
    "create user",
    "set password",
    "rename user",
    "set options",
    "set default project",
    "claim subject",
    "add member",
    "rename group",
    "grant",
    "scim create user",
    "scim set password",
    "scim rename user",
    "scim set external id",
    "scim add member",
    "create mapping",
    "map groups",
    "lend",
    "set lifetime",
];

struct Run {
    tenant: Tenant,
    random: StdRng,
    global_idp: String,
    own_idp: String,
    users: Vec<String>,
    groups: Vec<String>,
    /// Each scope on which somebody holds something.
    scopes: Vec<String>,
    /// The calls so far, for the message of a failure.
    history: Vec<String>,
}

impl Run {
    async fn new(seed: u64) -> Self {
        // Most of the logins that are tried fail.
        let options = "[federation]\ndefault_authorization_ttl = 60\n[ashlar]\nlogin_failures_per_minute = 0";
        let tenant = Tenant::with(options).await;
        let Tenant { app, manager, domain_id, foreign_domain_id, .. } = &tenant;
        let (mut users, mut groups, mut scopes) = (Vec::new(), Vec::new(), BTreeSet::new());
        let ordinary = [("member", tenant.inside()), ("manager", format!("domains/{domain_id}"))];
        for (role, on) in tenant.privileges().into_iter().chain(ordinary) {
            users.push(tenant.user_holding(role, &on).await);
            groups.push(tenant.group_holding(role, &on).await);
            scopes.insert(on);
        }
        let (global_idp, own_idp) = (tenant.register(&app.admin).await, tenant.register(manager).await);
        let in_domain = json!({"id": domain_id});
        for (name, local, owner) in [
            ("people", json!({}), Value::Null),
            ("staff", json!({}), json!(foreign_domain_id)),
            (
                "users-by-name",
                json!({"user": {"name": "{0}", "type": "local", "domain": in_domain}}),
                Value::Null,
            ),
            ("users-groups", json!({"groups": "{0}", "domain": in_domain}), Value::Null),
        ] {
            let fields = json!({"name": name, "domain_id": owner});
            app.admin.create_v4("mapping", mapping(&global_idp, &[], local, fields)).await;
        }
        tenant.map_local_users(&own_idp).await;
        let groups_rule =
            mapping(&own_idp, &["group"], json!({"group_ids": "{1}"}), json!({"name": "groups"}));
        manager.create_v4("mapping", groups_rule).await;
        let (random, scopes) = (StdRng::seed_from_u64(seed), Vec::from_iter(scopes));
        Self {
            tenant,
            random,
            global_idp,
            own_idp,
            users,
            groups,
            scopes,
            history: vec![format!("seed {seed}")],
        }
    }

    /// Gives the call's name if it succeeded.
    async fn step(&mut self, number: usize) -> Option<&'static str> {
        let (tenant, random) = (&self.tenant, &mut self.random);
        let Tenant { manager, key, domain_id, .. } = tenant;
        let call = *CALLS.choose(random).unwrap();
        let mut pick = |choices: &[&str]| (*choices.choose(random).unwrap()).to_owned();
        let [user, group, on] = [&self.users, &self.groups, &self.scopes]
            .map(|ids| pick(&Vec::from_iter(ids.iter().map(String::as_str))));
        let newcomer = format!("newcomer-{number}");
        let (name, role) = (pick(&[OWN_SUBJECT, "staff", &new_id()]), pick(&["member", "admin", "auditor"]));
        let idp_id = pick(&[&self.global_idp, &self.own_idp]);
        let protocol = pick(&["openid", domain_id, &tenant.foreign_domain_id]);
        let project_id = pick(&[&tenant.project_id, &tenant.foreign_project_id]);
        let (scim_user, scim_group) = (format!("Users/{user}"), format!("Groups/{group}"));
        let patch_user = async |fields: Value| tenant.patch_user(manager, &user, fields).await;
        let replace =
            async |path, value: &str| tenant.scim_patch(key, &scim_user, "replace", path, json!(value)).await;
        let mut tokens = Vec::new();
        let answer = match call {
            "create user" => {
                let fields = json!({"name": name, "domain_id": domain_id, "password": CHOSEN});
                manager.post("/v3/users", json!({"user": fields})).await
            }
            "set password" => patch_user(json!({"password": CHOSEN})).await,
            "rename user" => patch_user(json!({"name": name})).await,
            "set options" => patch_user(json!({"options": {"multi_factor_auth_enabled": false}})).await,
            "set default project" => patch_user(json!({"default_project_id": project_id})).await,
            "claim subject" => {
                patch_user(json!({"federated": identity(&idp_id, &protocol, &newcomer)})).await
            }
            "add member" => manager.put(&format!("/v3/groups/{group}/users/{user}"), Value::Null).await,
            "rename group" => {
                manager.patch(&format!("/v3/groups/{group}"), json!({"group": {"name": name}})).await
            }
            "grant" => {
                let role_id = tenant.app.role_id(&role).await;
                manager.put(&format!("/v3/{on}/users/{user}/roles/{role_id}"), Value::Null).await
            }
            "scim create user" => {
                let schemas = ["urn:ietf:params:scim:schemas:core:2.0:User"];
                let fields =
                    json!({"schemas": schemas, "userName": name, "externalId": newcomer, "password": CHOSEN});
                key.post(&format!("/scim/v2/{domain_id}/Users"), fields).await
            }
            "scim set password" => replace("password", CHOSEN).await,
            "scim rename user" => replace("userName", &name).await,
            "scim set external id" => replace("externalId", &user).await,
            "scim add member" => {
                tenant.scim_patch(key, &scim_group, "add", "members", json!([{"value": user}])).await
            }
            "create mapping" => {
                let local = json!({"user": {"id": user, "type": "local"}});
                let rules = mapping(&idp_id, &[], local, json!({"name": name}));
                let answer = manager.post(MAPPINGS, json!({"mapping": rules})).await;
                if let Some(id) = answer.json["mapping"]["id"].as_str() {
                    tokens.push(tenant.jwt_login(&idp_id, id, json!({"sub": OWN_SUBJECT}), "").await);
                }
                answer
            }
            "map groups" => {
                // As a connector would, so that the login becomes a user who may have a password.
                replace("externalId", &user).await;
                tenant.jwt_login(&self.own_idp, "groups", json!({"sub": user, "group": group}), "").await
            }
            "lend" => {
                let mut answer = tenant.jwt_login(&self.own_idp, "local", json!({"sub": user}), "").await;
                if answer.status == 201 {
                    let trust = json!({"trust": {
                        "trustor_user_id": user, "trustee_user_id": manager.user_id, "project_id": project_id,
                        "impersonation": true, "roles": [{"name": role}],
                    }});
                    answer = answer.client().post("/v3/OS-TRUST/trusts", trust).await;
                }
                if let Some(id) = answer.json["trust"]["id"].as_str() {
                    tokens.push(manager.exchange(json!({"OS-TRUST:trust": {"id": id}})).await);
                }
                answer
            }
            _ => {
                let path = format!("/v4/federation/identity_providers/{idp_id}");
                manager.patch(&path, json!({"identity_provider": {"authorization_ttl": number}})).await
            }
        };
        let status = answer.status;
        self.history.push(format!("{call} with user {user}, group {group}, name {name}: {status}"));
        assert!(status < 500, "{} after {:#?}", answer.text, self.history);
        let created = answer.json["user"]["id"].as_str().or(answer.json["id"].as_str());
        self.users.extend(created.filter(|_| status == 201).map(str::to_owned));
        tokens.push(answer);
        self.tenant.next_second();
        self.check_tokens(tokens, &user).await;
        self.check_other_logins(&newcomer).await;
        (status < 300).then_some(call)
    }

    async fn check_tokens(&self, mut logins: Vec<Answer>, user: &str) {
        let tenant = &self.tenant;
        for id in &self.users {
            logins.push(tenant.app.login_with(id, CHOSEN).await);
        }
        logins.push(tenant.jwt_login(&self.own_idp, "local", json!({"sub": user}), "").await);
        for name in ["users-by-name", "users-groups"] {
            logins.push(tenant.jwt_login(&self.global_idp, name, json!({"sub": OWN_SUBJECT}), "").await);
        }
        for login in logins.iter().filter(|login| login.headers.contains_key("x-subject-token")) {
            self.check_token(&login.json["token"]);
            for on in &self.scopes {
                self.check_token(&login.client().exchange(scope(on)).await.json["token"]);
            }
        }
    }

    fn check_token(&self, token: &Value) {
        if token["roles"].is_null() {
            return;
        }
        let domain = token.get("domain").unwrap_or(&token["project"]["domain"]);
        let is_grantable = |name: &String| ["manager", "member", "reader"].contains(&name.as_str());
        let is_within =
            domain["id"] == self.tenant.domain_id && token["roles"].each("name").iter().all(is_grantable);
        assert!(is_within, "{token} after {:#?}", self.history);
    }

    /// The people of other domains log in for the first time, and end where they should.
    async fn check_other_logins(&self, subject: &str) {
        for (name, domain_id) in [("people", "default"), ("staff", &self.tenant.foreign_domain_id)] {
            let login = self.tenant.jwt_login(&self.global_idp, name, json!({"sub": subject}), "").await;
            let reached = &login.json["token"]["user"]["domain"]["id"];
            assert_eq!(reached, domain_id, "{} after {:#?}", login.text, self.history);
        }
    }
}

#[tokio::test]
async fn random_calls_never_reach_outside_the_domain() {
    let mut succeeded = BTreeSet::new();
    for seed in SEEDS {
        let mut run = Run::new(seed).await;
        for number in 0..STEPS {
            succeeded.extend(run.step(number).await);
        }
    }
    // Refusing everything would keep the statement too.
    assert!(succeeded.len() >= CALLS.len() * 2 / 3, "only these succeeded: {succeeded:?}");
}
