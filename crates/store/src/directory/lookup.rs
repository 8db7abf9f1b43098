//! Finds users and groups by id, by name and by filter, wherever they are kept.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use ashlar_model::filter::{Comparison, Filter, Operator};
use ashlar_model::{DirectoryEntry, Group, Result, User};

use super::drivers::Driver;
use super::search::Entry;
use super::tree::{Tree, could_be_stored, equality};
use super::{Directory, Reader};
use crate::entities::EntityType;
use crate::listing::Scan;
use crate::{Db, Rows, Stored};

/// Terms in one filter.
const BATCH: usize = 200;

/// What a directory can hold.
pub(crate) trait Kept: Stored {
    const TYPE: EntityType;

    fn domain_id(&self) -> &str;
    fn set_id(&mut self, id: String);
    fn origin(&self) -> Option<&DirectoryEntry>;
    fn tree(directory: &Directory) -> &Tree;
    /// Under the directory's own ids.
    fn build(reader: &Reader, entries: &[Entry]) -> impl Future<Output = Result<Vec<Self>>> + Send;
    /// Whether a row of the database counts, in a domain whose driver is not SQL.
    fn counts_anyway(&self, db: &Db) -> impl Future<Output = Result<bool>> + Send;
}

impl Kept for User {
    const TYPE: EntityType = EntityType::User;

    fn domain_id(&self) -> &str {
        &self.domain_id
    }

    fn set_id(&mut self, id: String) {
        self.id = id;
    }

    fn origin(&self) -> Option<&DirectoryEntry> {
        self.directory_entry.as_deref()
    }

    fn tree(directory: &Directory) -> &Tree {
        &directory.users
    }

    async fn build(reader: &Reader, entries: &[Entry]) -> Result<Vec<Self>> {
        let Directory { users: tree, domain_id, settings, .. } = &*reader.directory;
        let mut users: Vec<_> =
            entries.iter().filter_map(|entry| tree.user(entry, domain_id, &settings.ldap)).collect();
        if settings.ldap.user_enabled_emulation && tree.reads("enabled") {
            reader.enable_members_only(&mut users).await?;
        }
        Ok(users)
    }

    async fn counts_anyway(&self, db: &Db) -> Result<bool> {
        // A shadow must not stand in for the user whose mapping was purged.
        let is_local = db.store.0.drivers.default.is_none() && db.shadow(&self.id).await?.is_none();
        Ok(is_local || !self.federated.is_empty())
    }
}

impl Kept for Group {
    const TYPE: EntityType = EntityType::Group;

    fn domain_id(&self) -> &str {
        &self.domain_id
    }

    fn set_id(&mut self, id: String) {
        self.id = id;
    }

    fn origin(&self) -> Option<&DirectoryEntry> {
        self.directory_entry.as_deref()
    }

    fn tree(directory: &Directory) -> &Tree {
        &directory.groups
    }

    async fn build(reader: &Reader, entries: &[Entry]) -> Result<Vec<Self>> {
        let Directory { groups: tree, domain_id, .. } = &*reader.directory;
        Ok(entries.iter().filter_map(|entry| tree.group(entry, domain_id)).collect())
    }

    async fn counts_anyway(&self, db: &Db) -> Result<bool> {
        Ok(db.store.0.drivers.default.is_none())
    }
}

/// One entry's two ids.
pub(super) struct Wanted {
    pub local_id: String,
    pub public_id: String,
}

impl Reader {
    /// Those that meet an LDAP filter, under the directory's own ids.
    pub(super) async fn matching<R: Kept>(&self, condition: &str) -> Result<Vec<R>> {
        let answer = self.search(R::tree(&self.directory).search(condition)).await?;
        R::build(self, &answer.entries).await
    }

    pub(super) async fn matching_any<R: Kept>(&self, conditions: &[String]) -> Result<Vec<R>> {
        let mut found = Vec::new();
        for batch in conditions.chunks(BATCH) {
            found.extend(self.matching(&format!("(|{})", batch.concat())).await?);
        }
        Ok(found)
    }

    pub(super) async fn with_ids<R: Kept>(&self, wanted: &[Wanted]) -> Result<Vec<R>> {
        let conditions: Vec<_> =
            wanted.iter().map(|ids| R::tree(&self.directory).has_id(&ids.local_id)).collect();
        let found = self.matching_any::<R>(&conditions).await?;
        // A directory ignores case, unless two of its ids differ in nothing else.
        let mut by_id: HashMap<_, _> =
            found.iter().map(|resource| (resource.id().to_lowercase(), resource)).collect();
        by_id.extend(found.iter().map(|resource| (resource.id().to_owned(), resource)));
        let resource = |ids: &Wanted| {
            let mut resource =
                R::clone(by_id.get(&ids.local_id).or_else(|| by_id.get(&ids.local_id.to_lowercase()))?);
            if self.directory.maps_ids {
                resource.set_id(ids.public_id.clone());
            }
            Some(resource)
        };
        Ok(wanted.iter().filter_map(resource).collect())
    }

    /// In the order of their public ids.
    async fn listing<R: Kept>(&self, condition: &str) -> Result<Arc<Vec<R>>> {
        let key = format!("{} entries {:?}", R::KIND, (&self.directory.domain_id, condition));
        let load = async |db: Db| {
            let reader = db.reader(&self.directory.domain_id).await?.unwrap_or_else(|| self.clone());
            let found = in_order(reader.publish(reader.matching::<R>(condition).await?).await?);
            db.weigh(if reader.directory.maps_ids { 0 } else { found.len() });
            Ok(found)
        };
        self.db.cached(&key, load).await
    }
}

/// Two entries with one id are one resource.
fn in_order<R: Kept>(mut resources: Vec<R>) -> Vec<R> {
    resources.sort_by(|a, b| a.id().cmp(b.id()));
    resources.dedup_by(|a, b| a.id() == b.id());
    resources
}

impl Db {
    /// Those that the database has, and what must be asked of which directory.
    async fn locate<R: Kept>(&self, ids: &[&str]) -> Result<(Vec<R>, Vec<(Reader, Vec<Wanted>)>)> {
        let mut rest = ids.to_vec();
        let mut by_domain = BTreeMap::<_, Vec<_>>::new();
        for row in self.mappings::<R>(ids).await?.into_iter().filter(|row| row.local_id != row.public_id) {
            rest.retain(|id| !id.eq_ignore_ascii_case(&row.public_id));
            by_domain
                .entry(row.domain_id)
                .or_default()
                .push(Wanted { local_id: row.local_id, public_id: row.public_id });
        }
        let mut elsewhere = Vec::new();
        for (domain_id, wanted) in by_domain {
            elsewhere.extend(self.reader(&domain_id).await?.map(|reader| (reader, wanted)));
        }
        let mut stored = Vec::new();
        if !rest.is_empty() {
            for row in R::load(self, Rows::with_ids::<R>(&rest)).await? {
                if matches!(self.driver(row.domain_id()).await?, Driver::Sql { .. })
                    || row.counts_anyway(self).await?
                {
                    stored.push(row);
                }
            }
        }
        rest.retain(|id| could_be_stored(id) && stored.iter().all(|row| row.id() != *id));
        if let Some(default) = self.store.0.drivers.default.as_ref().filter(|_| !rest.is_empty())
            && let Some(reader) =
                self.reader(&default.domain_id).await?.filter(|reader| !reader.directory.maps_ids)
        {
            let wanted = rest.iter().map(|&id| Wanted { local_id: id.to_owned(), public_id: id.to_owned() });
            elsewhere.push((reader, wanted.collect()));
        }
        Ok((stored, elsewhere))
    }

    pub(crate) async fn users_anywhere(&self, ids: &[&str]) -> Result<Vec<User>> {
        let (mut users, elsewhere) = self.locate::<User>(ids).await?;
        for (reader, wanted) in elsewhere {
            match &wanted[..] {
                [only] if ids.len() == 1 => users.extend(reader.watched_user(only).await?),
                _ => users.extend(reader.with_ids(&wanted).await?),
            }
        }
        Ok(users)
    }

    pub(crate) async fn groups_anywhere(&self, ids: &[&str]) -> Result<Vec<Group>> {
        let (mut groups, elsewhere) = self.locate::<Group>(ids).await?;
        for (reader, wanted) in elsewhere {
            groups.extend(reader.with_ids(&wanted).await?);
        }
        Ok(groups)
    }

    /// The id of the user with this name. The outer None: the domain's users are in the database.
    pub(crate) async fn directory_user_named(
        &self,
        domain_id: &str,
        name: &str,
    ) -> Result<Option<Option<String>>> {
        let reader = match self.driver(domain_id).await? {
            Driver::Sql { .. } => return Ok(None),
            Driver::Directory(directory) if could_be_stored(name) => Reader::new(self, directory).afresh(),
            _ => return Ok(Some(None)),
        };
        let mut users = reader.matching::<User>(&equality(&reader.directory.users.name, name)).await?;
        users.truncate(1);
        Ok(Some(reader.publish(users).await?.pop().map(|user| user.id)))
    }

    /// None unless the scan is of a directory's domain, or of a directory group's members.
    pub(crate) async fn scan_users(&self, scan: &Scan<'_>) -> Result<Option<Vec<User>>> {
        let tests = conjuncts(scan.filters);
        let Some(group_id) = demanded(&tests, "group_id") else { return self.scan_domain(scan).await };
        let Some(group) = self.get::<Group>(group_id).await? else { return Ok(None) };
        let Some(members) = self.directory_members(&group).await? else { return Ok(None) };
        let others: Vec<_> =
            tests.into_iter().filter(|test| demanded(&[test], "group_id") != Some(group_id)).collect();
        self.page(&in_order(members), &others, scan).map(Some)
    }

    pub(crate) async fn scan_domain<R: Kept>(&self, scan: &Scan<'_>) -> Result<Option<Vec<R>>> {
        let mut tests = conjuncts(scan.filters);
        let default = self.store.0.drivers.default.as_ref().map(|default| &*default.domain_id);
        let is_federated = tests.iter().any(|test| test.attributes().contains(&"federated"));
        let Some(domain_id) = demanded(&tests, "domain_id").or(default).filter(|_| !is_federated) else {
            return Ok(None);
        };
        let Some(reader) = self.reader(domain_id).await? else { return Ok(None) };
        let name = &R::tree(&reader.directory).name;
        let condition: String = tests.iter().filter_map(|test| narrowing(name, test)).collect();
        // A plain name is compared by the directory's rules, as it is by a database's collation.
        tests.retain(|test| !demanded(&[test], "name").is_some_and(could_be_stored));
        self.page(&reader.listing::<R>(&condition).await?, &tests, scan).map(Some)
    }

    fn page<R: Kept>(&self, sorted: &[R], tests: &[&Filter], scan: &Scan) -> Result<Vec<R>> {
        let mut page = Vec::new();
        for resource in
            sorted.iter().skip_while(|resource| scan.marker.is_some_and(|marker| resource.id() <= marker))
        {
            if Some(page.len()) == scan.wanted {
                break;
            }
            let facts = resource.facts()?;
            if tests.iter().copied().chain(scan.reach).all(|test| test.matches(&facts)) {
                page.push(resource.clone());
            }
        }
        self.weigh(page.len());
        Ok(page)
    }
}

/// The tests that must all hold.
fn conjuncts(filters: &[Filter]) -> Vec<&Filter> {
    let flat = filters.iter().flat_map(|filter| match filter {
        Filter::All(parts) => conjuncts(parts),
        Filter::Any(parts) if parts.len() == 1 => conjuncts(parts),
        _ => vec![filter],
    });
    flat.collect()
}

/// The text that an attribute must have.
fn demanded<'a>(tests: &[&'a Filter], wanted: &str) -> Option<&'a str> {
    tests.iter().find_map(|test| match test {
        Filter::Compare(Comparison { attribute, operator: Operator::Equals, value, ignore_case: false })
            if attribute == wanted =>
        {
            value.as_str()
        }
        _ => None,
    })
}

/// An LDAP filter that matches at least the names that the test does.
fn narrowing(name: &str, test: &Filter) -> Option<String> {
    let Filter::Compare(test) = test else { return None };
    let text = test.value.as_str().filter(|text| test.attribute == "name" && could_be_stored(text))?;
    match test.operator {
        Operator::Equals => Some(equality(name, text)),
        // Servers have their own ideas of spaces and accents in substrings.
        _ if !text.bytes().all(|byte| byte.is_ascii_alphanumeric()) => None,
        Operator::Contains => Some(format!("({name}=*{text}*)")),
        Operator::StartsWith => Some(format!("({name}={text}*)")),
        Operator::EndsWith => Some(format!("({name}=*{text})")),
        _ => None,
    }
}
