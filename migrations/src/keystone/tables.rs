//! Keystone 30's tables, each after those that it refers to.

use sea_orm::DatabaseBackend::{MySql, Sqlite};

use super::declare::Type::{self, BigInt, Bool, Date, DateTime, Enum, Int, Serial, Text, Varchar};
use super::declare::{Table, col, follows, index, null, owned_by, primary, refers, table, unique};

const ID: Type = Varchar(64);
const NAME: Type = Varchar(255);

pub(super) fn all() -> Vec<Table> {
    let groups =
        [resources_and_roles(), federation(), users_and_groups(), catalog(), credentials(), bookkeeping()];
    groups.into_iter().flatten().collect()
}

#[rustfmt::skip]
fn resources_and_roles() -> Vec<Table> {
    vec![
        table("project", [
            col("id", ID), col("name", Varchar(64)), null("extra", Text), null("description", Text),
            null("enabled", Bool), col("domain_id", ID), null("parent_id", ID),
            col("is_domain", Bool).default("0"),
        ], [
            primary("id"), unique("domain_id name").named("ixu_project_name_domain_id"),
            refers("domain_id", "project", "id").named("project_domain_id_fkey"),
            refers("parent_id", "project", "id").named("project_parent_id_fkey"),
        ]),
        table("project_option", [
            col("project_id", ID), col("option_id", Varchar(4)), null("option_value", Text),
        ], [primary("project_id option_id"), owned_by("project_id", "project", "id")]),
        table("project_tag", [
            col("project_id", ID), col("name", NAME),
        ], [
            primary("project_id name"), unique("project_id name").only_on(Sqlite),
            owned_by("project_id", "project", "id"),
        ]),
        table("role", [
            col("id", ID), col("name", NAME), null("extra", Text), col("domain_id", ID).default("<<null>>"),
            null("description", Varchar(255)),
        ], [primary("id"), unique("name domain_id").named("ixu_role_name_domain_id")]),
        table("role_option", [
            col("role_id", ID), col("option_id", Varchar(4)), null("option_value", Text),
        ], [primary("role_id option_id"), owned_by("role_id", "role", "id")]),
        table("implied_role", [
            col("prior_role_id", ID), col("implied_role_id", ID),
        ], [
            primary("prior_role_id implied_role_id"),
            owned_by("prior_role_id", "role", "id").named("implied_role_prior_role_id_fkey"),
            owned_by("implied_role_id", "role", "id").named("implied_role_implied_role_id_fkey"),
        ]),
        table("assignment", [
            col("type", Enum(&["UserProject", "GroupProject", "UserDomain", "GroupDomain"])),
            col("actor_id", ID), col("target_id", ID), col("role_id", ID), col("inherited", Bool),
        ], [
            primary("type actor_id target_id role_id inherited"), index("ix_actor_id", "actor_id"),
            refers("role_id", "role", "id").named("fk_assignment_role_id").only_on(Sqlite),
        ]),
        table("system_assignment", [
            col("type", Varchar(64)), col("actor_id", ID), col("target_id", ID), col("role_id", ID),
            col("inherited", Bool),
        ], [primary("type actor_id target_id role_id inherited")]),
        table("registered_limit", [
            col("id", ID), null("service_id", Varchar(255)), null("region_id", ID),
            null("resource_name", NAME), col("default_limit", Int), null("description", Text),
            col("internal_id", Serial),
        ], [
            primary("internal_id"), unique("id").named("registered_limit_id_key"),
            index("region_id", "region_id").only_on(MySql),
        ]),
        table("limit", [
            col("id", ID), null("project_id", ID), col("resource_limit", Int), null("description", Text),
            col("internal_id", Serial), null("registered_limit_id", ID), null("domain_id", ID),
        ], [
            primary("internal_id"), unique("id").named("limit_id_key"),
            index("registered_limit_id", "registered_limit_id").only_on(MySql),
        ]),
        table("config_register", [
            col("type", Varchar(64)), col("domain_id", ID),
        ], [primary("type")]),
        table("whitelisted_config", [
            col("domain_id", ID), col("group", Varchar(255)), col("option", Varchar(255)), col("value", Text),
        ], [primary("domain_id group option")]),
        table("sensitive_config", [
            col("domain_id", ID), col("group", Varchar(255)), col("option", Varchar(255)), col("value", Text),
        ], [primary("domain_id group option")]),
    ]
}

#[rustfmt::skip]
fn federation() -> Vec<Table> {
    vec![
        table("identity_provider", [
            col("id", ID), col("enabled", Bool), null("description", Text), col("domain_id", ID),
            null("authorization_ttl", Int),
        ], [primary("id"), index("domain_id", "domain_id").only_on(MySql)]),
        table("idp_remote_ids", [
            null("idp_id", ID), col("remote_id", Varchar(255)),
        ], [primary("remote_id"), owned_by("idp_id", "identity_provider", "id")]),
        table("mapping", [
            col("id", ID), col("rules", Text), col("schema_version", Varchar(5)).default("1.0"),
        ], [primary("id")]),
        table("federation_protocol", [
            col("id", ID), col("idp_id", ID), col("mapping_id", ID), null("remote_id_attribute", Varchar(64)),
        ], [primary("id idp_id"), owned_by("idp_id", "identity_provider", "id")]),
        table("service_provider", [
            col("auth_url", Varchar(256)), col("id", ID), col("enabled", Bool), null("description", Text),
            col("sp_url", Varchar(256)), col("relay_state_prefix", Varchar(256)),
        ], [primary("id")]),
    ]
}

#[rustfmt::skip]
fn users_and_groups() -> Vec<Table> {
    vec![
        table("user", [
            col("id", ID), null("extra", Text), null("enabled", Bool), null("default_project_id", ID),
            null("created_at", DateTime), null("last_active_at", Date), col("domain_id", ID),
        ], [
            primary("id"), unique("id domain_id").named("ixu_user_id_domain_id"),
            index("ix_default_project_id", "default_project_id"),
            index("domain_id", "domain_id").only_on(MySql),
        ]),
        table("user_option", [
            col("user_id", ID), col("option_id", Varchar(4)), null("option_value", Text),
        ], [primary("user_id option_id"), owned_by("user_id", "user", "id")]),
        table("local_user", [
            col("id", Serial), col("user_id", ID), col("domain_id", ID), col("name", NAME),
            null("failed_auth_count", Int), null("failed_auth_at", DateTime),
        ], [
            primary("id"), unique("domain_id name"), unique("user_id"),
            follows("user_id domain_id", "user", "id domain_id").named("local_user_user_id_fkey"),
        ]),
        table("password", [
            col("id", Serial), col("local_user_id", Int), null("expires_at", DateTime),
            col("self_service", Bool).default("0"), null("password_hash", Varchar(255)),
            col("created_at_int", BigInt).default("0"), null("expires_at_int", BigInt),
            col("created_at", DateTime),
        ], [primary("id"), owned_by("local_user_id", "local_user", "id")]),
        table("nonlocal_user", [
            col("domain_id", ID), col("name", NAME), col("user_id", ID),
        ], [
            primary("domain_id name"), unique("user_id").named("ixu_nonlocal_user_user_id"),
            follows("user_id domain_id", "user", "id domain_id").named("nonlocal_user_user_id_fkey"),
        ]),
        table("federated_user", [
            col("id", Serial), col("user_id", ID), col("idp_id", ID), col("protocol_id", ID),
            col("unique_id", Varchar(255)), null("display_name", NAME),
        ], [
            primary("id"), unique("idp_id protocol_id unique_id"),
            owned_by("protocol_id idp_id", "federation_protocol", "id idp_id").named("federated_user_protocol_id_fkey"),
            owned_by("user_id", "user", "id"), owned_by("idp_id", "identity_provider", "id"),
        ]),
        table("group", [
            col("id", ID), col("domain_id", ID), col("name", Varchar(64)), null("description", Text),
            null("extra", Text),
        ], [primary("id"), unique("domain_id name").named("ixu_group_name_domain_id")]),
        table("user_group_membership", [
            col("user_id", ID), col("group_id", ID),
        ], [
            primary("user_id group_id"), index("group_id", "group_id"),
            refers("user_id", "user", "id").named("fk_user_group_membership_user_id"),
            refers("group_id", "group", "id").named("fk_user_group_membership_group_id"),
        ]),
        table("expiring_user_group_membership", [
            col("user_id", ID), col("group_id", ID), col("idp_id", ID), col("last_verified", DateTime),
        ], [
            primary("user_id group_id idp_id"), refers("user_id", "user", "id"),
            refers("group_id", "group", "id"), owned_by("idp_id", "identity_provider", "id"),
        ]),
        table("id_mapping", [
            col("public_id", ID), col("domain_id", ID), col("local_id", Varchar(255)),
            col("entity_type", Enum(&["user", "group"])),
        ], [primary("public_id"), unique("domain_id local_id entity_type").named("domain_id")]),
    ]
}

#[rustfmt::skip]
fn catalog() -> Vec<Table> {
    vec![
        table("region", [
            col("id", Varchar(255)), col("description", Varchar(255)), null("parent_region_id", Varchar(255)),
            null("extra", Text),
        ], [primary("id")]),
        table("service", [
            col("id", ID), null("type", Varchar(255)), col("enabled", Bool).default("1"), null("extra", Text),
        ], [primary("id")]),
        table("endpoint", [
            col("id", ID), null("legacy_endpoint_id", ID), col("interface", Varchar(8)),
            col("service_id", ID), col("url", Text), null("extra", Text), col("enabled", Bool).default("1"),
            null("region_id", Varchar(255)),
        ], [
            primary("id"), index("service_id", "service_id"),
            refers("service_id", "service", "id").named("endpoint_service_id_fkey"),
            refers("region_id", "region", "id").named("fk_endpoint_region_id"),
        ]),
        table("endpoint_group", [
            col("id", ID), col("name", NAME), null("description", Text), col("filters", Text),
        ], [primary("id")]),
        table("project_endpoint", [
            col("endpoint_id", ID), col("project_id", ID),
        ], [primary("endpoint_id project_id")]),
        table("project_endpoint_group", [
            col("endpoint_group_id", ID), col("project_id", ID),
        ], [
            primary("endpoint_group_id project_id"), index("idx_project_id", "project_id"),
            refers("endpoint_group_id", "endpoint_group", "id"),
        ]),
        table("policy", [
            col("id", ID), col("type", Varchar(255)), col("blob", Text), null("extra", Text),
        ], [primary("id")]),
        table("policy_association", [
            col("id", ID), col("policy_id", ID), null("endpoint_id", ID), null("service_id", ID),
            null("region_id", ID),
        ], [primary("id"), unique("endpoint_id service_id region_id")]),
    ]
}

#[rustfmt::skip]
fn credentials() -> Vec<Table> {
    vec![
        table("credential", [
            col("id", ID), col("user_id", ID), null("project_id", ID), col("type", Varchar(255)),
            null("extra", Text), col("key_hash", Varchar(64)), col("encrypted_blob", Text),
        ], [primary("id")]),
        table("application_credential", [
            col("internal_id", Serial), col("id", ID), col("name", NAME), col("secret_hash", Varchar(255)),
            null("description", Text), col("user_id", ID), null("project_id", ID), null("expires_at", BigInt),
            null("system", Varchar(64)), null("unrestricted", Bool),
        ], [primary("internal_id"), unique("user_id name").named("duplicate_app_cred_constraint")]),
        table("application_credential_role", [
            col("application_credential_id", Int), col("role_id", ID),
        ], [
            primary("application_credential_id role_id"),
            owned_by("application_credential_id", "application_credential", "internal_id"),
        ]),
        table("access_rule", [
            col("id", Serial), null("service", Varchar(64)), null("path", Varchar(128)),
            null("method", Varchar(16)), null("external_id", ID), null("user_id", ID),
        ], [
            primary("id"),
            unique("user_id service path method").named("duplicate_access_rule_for_user_constraint"),
            index("external_id", "external_id"), index("user_id", "user_id"),
        ]),
        table("application_credential_access_rule", [
            col("application_credential_id", Int), col("access_rule_id", Int),
        ], [
            primary("application_credential_id access_rule_id"),
            owned_by("application_credential_id", "application_credential", "internal_id"),
            owned_by("access_rule_id", "access_rule", "id"),
        ]),
        table("trust", [
            col("id", ID), col("trustor_user_id", ID), col("trustee_user_id", ID), null("project_id", ID),
            col("impersonation", Bool), null("deleted_at", DateTime), null("expires_at", DateTime),
            null("remaining_uses", Int), null("extra", Text), null("expires_at_int", BigInt),
            null("redelegated_trust_id", ID), null("redelegation_count", Int),
        ], [
            primary("id"),
            unique("trustor_user_id trustee_user_id project_id impersonation expires_at").named("duplicate_trust_constraint"),
        ]),
        table("trust_role", [
            col("trust_id", ID), col("role_id", ID),
        ], [primary("trust_id role_id")]),
        table("consumer", [
            col("id", ID), null("description", Varchar(64)), col("secret", Varchar(64)), col("extra", Text),
        ], [primary("id")]),
        table("request_token", [
            col("id", ID), col("request_secret", Varchar(64)), null("verifier", Varchar(64)),
            null("authorizing_user_id", ID), col("requested_project_id", ID), null("role_ids", Text),
            col("consumer_id", ID), null("expires_at", Varchar(64)),
        ], [
            primary("id"), index("ix_request_token_consumer_id", "consumer_id"),
            refers("consumer_id", "consumer", "id"),
        ]),
        table("access_token", [
            col("id", ID), col("access_secret", Varchar(64)), col("authorizing_user_id", ID),
            col("project_id", ID), col("role_ids", Text), col("consumer_id", ID),
            null("expires_at", Varchar(64)),
        ], [
            primary("id"), index("ix_access_token_authorizing_user_id", "authorizing_user_id"),
            index("ix_access_token_consumer_id", "consumer_id"), refers("consumer_id", "consumer", "id"),
        ]),
    ]
}

#[rustfmt::skip]
fn bookkeeping() -> Vec<Table> {
    vec![
        table("revocation_event", [
            col("id", Serial), null("domain_id", ID), null("project_id", ID), null("user_id", ID),
            null("role_id", ID), null("trust_id", ID), null("consumer_id", ID), null("access_token_id", ID),
            col("issued_before", DateTime), null("expires_at", DateTime), col("revoked_at", DateTime),
            null("audit_id", Varchar(32)), null("audit_chain_id", Varchar(32)),
        ], [
            primary("id"), index("ix_revocation_event_audit_id_issued_before", "audit_id issued_before"),
            index("ix_revocation_event_composite", "issued_before user_id project_id audit_id"),
            index("ix_revocation_event_issued_before", "issued_before"),
            index("ix_revocation_event_new_revoked_at", "revoked_at"),
            index("ix_revocation_event_project_id_issued_before", "project_id issued_before"),
            index("ix_revocation_event_project_id_user_id", "project_id user_id"),
            index("ix_revocation_event_user_id_issued_before", "user_id issued_before"),
        ]),
        table("token", [
            col("id", ID), null("expires", DateTime), null("extra", Text), col("valid", Bool),
            null("trust_id", ID), null("user_id", ID),
        ], [
            primary("id"), index("ix_token_expires", "expires"),
            index("ix_token_expires_valid", "expires valid"), index("ix_token_trust_id", "trust_id"),
            index("ix_token_user_id", "user_id"),
        ]),
        table("alembic_version", [
            col("version_num", Varchar(32)),
        ], [primary("version_num").named("alembic_version_pkc")]),
    ]
}
