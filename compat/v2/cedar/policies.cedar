// An AzMan store, exported by "azbridge azman export --to cedar". It goes with entities.json.
//
// Role, Members and NonMembers hold the SIDs, and the groups with no exclusion or rule, that a
// role assignment or a group lists. Holders has the roles that grant an operation outright.
// An AzMan::Action holds the actions that ask for one operation, task or role, by name or id.

// A client context may exclude the subject, or narrow the check to one role. By the annotations,
// the cedar handler gives no answer if one is null or in another case, or an attribute is unknown.
@id("AzMan client context")
@azbridge_exact("azman")
@azbridge_known("subject.sids subject.entry policy.sets policy.scope")
forbid (principal, action, resource)
when { context has azman && context.azman != {"from_resource": true} };

// The role "Submitter" of application "Jobs".
// With the rule of task "Run".
@id("Jobs/Submitter")
permit (
  principal,
  action in [AzMan::Action::"Jobs/submit",
             AzMan::Action::"Jobs/Run",
             AzMan::Action::"Jobs/role:Submitter"],
  resource
)
when { principal.hasTag("subject.sids") &&
       resource.hasTag("policy.sets") &&
       resource.getTag("policy.sets") == ["Jobs"] &&
       (!resource.hasTag("policy.scope") ||
        (resource.hasTag("policy.scope") &&
         Application::"Jobs".scopes.containsAll(resource.getTag("policy.scope")))) }
when { principal in Members::"Jobs/Staff" && !(principal in NonMembers::"Jobs/Staff") }
when { if action in [AzMan::Action::"Jobs/submit",
                     AzMan::Action::"Jobs/Run"]
       then context has Cores && context.Cores >= -2147483648 && context.Cores <= 64
       else true }
when { if action in [AzMan::Action::"Jobs/role:Submitter"]
       then !resource.hasTag("policy.scope")
       else true };

// The role "Operator" of scope "gpu" in application "Jobs".
@id("Jobs/gpu/Operator")
permit (
  principal in Role::"Jobs/gpu/Operator",
  action in [AzMan::Action::"Jobs/cancel",
             AzMan::Action::"Jobs/role:Operator"],
  resource
)
when { principal.hasTag("subject.sids") &&
       resource.hasTag("policy.sets") &&
       resource.getTag("policy.sets") == ["Jobs"] &&
       resource.hasTag("policy.scope") &&
       resource.getTag("policy.scope") == ["gpu"] };
