# Keystone 30's default check strings. Overrides refer to them, and an overridden alias changes their meaning.
# tests/conformance/test_oslo_import.py compares them with Keystone's.
aliases:
  admin_required: "role:admin or is_admin:1"
  service_role: "role:service"
  service_or_admin: "rule:admin_required or rule:service_role"
  owner: "user_id:%(user_id)s"
  admin_or_owner: "rule:admin_required or rule:owner"
  token_subject: "user_id:%(target.token.user_id)s"
  admin_or_token_subject: "rule:admin_required or rule:token_subject"
  service_admin_or_token_subject: "rule:service_or_admin or rule:token_subject"
  domain_managed_target_role: >-
    'manager':%(target.role.name)s or 'member':%(target.role.name)s or 'reader':%(target.role.name)s

# `scope` is left out where any token will do, and `deprecated` where the old default admits nobody new.
groups:
  - operations: [get_access_rule, list_access_rules]
    check: "(role:reader and system_scope:all) or user_id:%(target.user.id)s"
    scope: system_or_project
  - operations: [delete_access_rule]
    check: "(role:admin and system_scope:all) or user_id:%(target.user.id)s"
    scope: system_or_project
  - operations: [authorize_request_token, get_access_token, get_access_token_role, list_access_tokens,
      list_access_token_roles, delete_access_token]
    check: "rule:admin_required"
    scope: project
  - operations: [get_application_credential, list_application_credentials, ec2_list_credentials]
    check: "(rule:admin_required) or (role:reader and system_scope:all) or rule:owner"
    deprecated: "rule:admin_or_owner"
    scope: system_or_project
  - operations: [create_application_credential]
    check: "user_id:%(user_id)s"
    scope: project
  - operations: [delete_application_credential]
    check: "rule:admin_or_owner"
    scope: system_or_project
  - operations: [get_auth_catalog, get_auth_projects, get_auth_domains, get_auth_system,
      get_security_compliance_domain_config, get_limit_model, list_limits, get_region, list_regions,
      get_registered_limit, list_registered_limits, list_projects_for_user, list_domains_for_user]
    check: ""
  - operations: [get_consumer, list_consumers, get_domain_config, get_domain_config_default, get_endpoint,
      list_endpoints, list_endpoint_groups, get_endpoint_group, list_projects_associated_with_endpoint_group,
      list_endpoints_associated_with_endpoint_group, get_endpoint_group_in_project,
      list_endpoint_groups_for_project, list_system_grants_for_user, check_system_grant_for_user,
      list_system_grants_for_group, check_system_grant_for_group, list_identity_providers,
      get_identity_provider, get_implied_role, list_implied_roles, list_role_inference_rules,
      check_implied_role, get_mapping, list_mappings, get_policy, list_policies,
      check_policy_association_for_endpoint, check_policy_association_for_service,
      check_policy_association_for_region_and_service, get_policy_for_endpoint, list_endpoints_for_policy,
      list_projects_for_endpoint, check_endpoint_in_project, list_endpoints_for_project, get_protocol,
      list_protocols, get_domain_role, list_domain_roles, get_service, list_services, list_service_providers,
      get_service_provider, list_trusts]
    check: "rule:admin_required or (role:reader and system_scope:all)"
    scope: system_or_project
  - operations: [create_consumer, update_consumer, delete_consumer, create_domain, update_domain,
      delete_domain, create_domain_config, update_domain_config, delete_domain_config, create_endpoint,
      update_endpoint, delete_endpoint, create_endpoint_group, update_endpoint_group, delete_endpoint_group,
      add_endpoint_group_to_project, remove_endpoint_group_from_project, create_system_grant_for_user,
      revoke_system_grant_for_user, create_system_grant_for_group, revoke_system_grant_for_group,
      create_identity_provider, update_identity_provider, delete_identity_provider, create_implied_role,
      delete_implied_role, create_limits, update_limit, delete_limit, create_mapping, delete_mapping,
      update_mapping, create_policy, update_policy, delete_policy, create_policy_association_for_endpoint,
      delete_policy_association_for_endpoint, create_policy_association_for_service,
      delete_policy_association_for_service, create_policy_association_for_region_and_service,
      delete_policy_association_for_region_and_service, add_endpoint_to_project, remove_endpoint_from_project,
      create_protocol, update_protocol, delete_protocol, create_region, update_region, delete_region,
      create_registered_limits, update_registered_limit, delete_registered_limit, create_role, update_role,
      delete_role, create_domain_role, update_domain_role, delete_domain_role, create_service, update_service,
      delete_service, create_service_provider, update_service_provider, delete_service_provider]
    check: "rule:admin_required"
    scope: system_or_project
  - operations: [get_credential, list_credentials]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or user_id:%(target.credential.user_id)s
  - operations: [create_credential, update_credential, delete_credential]
    check: "(rule:admin_required) or user_id:%(target.credential.user_id)s"
  - operations: [get_domain]
    check: >-
      rule:admin_required or (role:reader and system_scope:all) or token.domain.id:%(target.domain.id)s or
      token.project.domain.id:%(target.domain.id)s
    deprecated: "rule:admin_required or token.project.domain.id:%(target.domain.id)s"
  - operations: [list_domains]
    check: >-
      rule:admin_required or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.domain.id)s)
  - operations: [ec2_get_credential]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or user_id:%(target.credential.user_id)s
    deprecated: "rule:admin_required or (rule:owner and user_id:%(target.credential.user_id)s)"
    scope: system_or_project
  - operations: [ec2_create_credential]
    check: "(rule:admin_required) or (role:member and user_id:%(target.credential.user_id)s)"
    deprecated: "rule:admin_or_owner"
    scope: system_or_project
  - operations: [ec2_delete_credential]
    check: "(rule:admin_required) or (role:member and user_id:%(target.credential.user_id)s)"
    deprecated: "rule:admin_required or (rule:owner and user_id:%(target.credential.user_id)s)"
    scope: system_or_project
  - operations: [check_grant]
    check: >-
      (rule:admin_required) or ((role:reader and system_scope:all) or ((role:reader and
      domain_id:%(target.user.domain_id)s and domain_id:%(target.project.domain_id)s) or (role:reader and
      domain_id:%(target.user.domain_id)s and domain_id:%(target.domain.id)s) or (role:reader and
      domain_id:%(target.group.domain_id)s and domain_id:%(target.project.domain_id)s) or (role:reader and
      domain_id:%(target.group.domain_id)s and domain_id:%(target.domain.id)s)) and
      (domain_id:%(target.role.domain_id)s or None:%(target.role.domain_id)s))
  - operations: [list_grants]
    check: >-
      (rule:admin_required) or ((role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.user.domain_id)s and domain_id:%(target.project.domain_id)s) or (role:reader and
      domain_id:%(target.user.domain_id)s and domain_id:%(target.domain.id)s) or (role:reader and
      domain_id:%(target.group.domain_id)s and domain_id:%(target.project.domain_id)s) or (role:reader and
      domain_id:%(target.group.domain_id)s and domain_id:%(target.domain.id)s))
  - operations: [create_grant, revoke_grant]
    check: >-
      (rule:admin_required) or ((role:admin and domain_id:%(target.user.domain_id)s and
      domain_id:%(target.project.domain_id)s) or (role:admin and domain_id:%(target.user.domain_id)s and
      domain_id:%(target.domain.id)s) or (role:admin and domain_id:%(target.group.domain_id)s and
      domain_id:%(target.project.domain_id)s) or (role:admin and domain_id:%(target.group.domain_id)s and
      domain_id:%(target.domain.id)s)) and (domain_id:%(target.role.domain_id)s or
      None:%(target.role.domain_id)s) or ((role:manager and domain_id:%(target.user.domain_id)s and
      domain_id:%(target.project.domain_id)s) or (role:manager and domain_id:%(target.user.domain_id)s and
      domain_id:%(target.domain.id)s) or (role:manager and domain_id:%(target.group.domain_id)s and
      domain_id:%(target.project.domain_id)s) or (role:manager and domain_id:%(target.group.domain_id)s and
      domain_id:%(target.domain.id)s)) and rule:domain_managed_target_role
  - operations: [get_group, list_groups, list_users_in_group]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.group.domain_id)s)
  - operations: [list_groups_for_user]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.user.domain_id)s) or user_id:%(user_id)s
    deprecated: "rule:admin_or_owner"
  - operations: [create_group, update_group, delete_group]
    check: "(rule:admin_required) or (role:manager and domain_id:%(target.group.domain_id)s)"
  - operations: [remove_user_from_group, add_user_to_group]
    check: >-
      (rule:admin_required) or (role:manager and domain_id:%(target.group.domain_id)s and
      domain_id:%(target.user.domain_id)s)
  - operations: [check_user_in_group]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.group.domain_id)s and domain_id:%(target.user.domain_id)s)
  - operations: [get_limit]
    check: >-
      rule:admin_required or (role:reader and system_scope:all) or (domain_id:%(target.limit.domain.id)s or
      domain_id:%(target.limit.project.domain_id)s) or (project_id:%(target.limit.project_id)s and not
      None:%(target.limit.project_id)s)
  - operations: [get_project, list_project_tags, get_project_tag]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.project.domain_id)s and not None:%(target.project.domain_id)s) or
      project_id:%(target.project.id)s
    deprecated: "rule:admin_required or project_id:%(target.project.id)s"
  - operations: [list_projects, list_users]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.domain_id)s)
  - operations: [list_user_projects]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.user.domain_id)s) or user_id:%(target.user.id)s
    deprecated: "rule:admin_or_owner"
  - operations: [create_project, update_project, delete_project, update_project_tags, create_project_tag,
      delete_project_tags, delete_project_tag]
    check: >-
      (rule:admin_required) or (role:manager and domain_id:%(target.project.domain_id)s and not
      None:%(target.project.domain_id)s)
  - operations: [list_revoke_events, revocation_list]
    check: "rule:service_or_admin"
    scope: system_or_project
  - operations: [get_role]
    check: >-
      (rule:admin_required or (role:reader and system_scope:all)) or (role:manager and
      rule:domain_managed_target_role)
  - operations: [list_roles]
    check: >-
      (rule:admin_required or (role:reader and system_scope:all)) or (role:manager and not domain_id:None)
  - operations: [list_role_assignments, list_role_assignments_for_tree]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      domain_id:%(target.domain_id)s and not None:%(target.domain_id)s)
  - operations: [s3tokens_validate, ec2tokens_validate]
    check: "rule:service_or_admin"
  - operations: [check_token]
    check: "rule:admin_required or (role:reader and system_scope:all) or rule:token_subject"
    deprecated: "rule:admin_or_token_subject"
  - operations: [validate_token]
    check: >-
      rule:admin_required or (role:reader and system_scope:all) or rule:service_role or rule:token_subject
    deprecated: "rule:service_admin_or_token_subject"
  - operations: [revoke_token]
    check: "rule:admin_required or rule:token_subject"
    deprecated: "rule:admin_or_token_subject"
  - operations: [create_trust]
    check: "user_id:%(target.trust.trustor_user_id)s"
    scope: project
  - operations: [list_trusts_for_trustor]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all or user_id:%(target.trust.trustor_user_id)s)
    scope: system_or_project
  - operations: [list_trusts_for_trustee]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all or user_id:%(target.trust.trustee_user_id)s)
    scope: system_or_project
  - operations: [list_roles_for_trust, get_role_for_trust, get_trust]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all or user_id:%(target.trust.trustor_user_id)s
      or user_id:%(target.trust.trustee_user_id)s)
    deprecated: "user_id:%(target.trust.trustor_user_id)s or user_id:%(target.trust.trustee_user_id)s"
    scope: system_or_project
  - operations: [delete_trust]
    check: "rule:admin_required or user_id:%(target.trust.trustor_user_id)s"
    deprecated: "user_id:%(target.trust.trustor_user_id)s"
    scope: system_or_project
  - operations: [get_user]
    check: >-
      (rule:admin_required) or (role:reader and system_scope:all) or (role:reader and
      token.domain.id:%(target.user.domain_id)s) or user_id:%(target.user.id)s
    deprecated: "rule:admin_or_owner"
  - operations: [create_user, update_user, delete_user]
    check: "(rule:admin_required) or (role:manager and token.domain.id:%(target.user.domain_id)s)"
  - operations: [revoke_tokens_for_user]
    check: "rule:admin_or_owner"
