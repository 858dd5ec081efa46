// Puts an export to Cedar's own implementation, whose module is the argument. It reads the
// files and some requests as JSON, and prints what is wrong with the files and each decision.
const cedar = require(process.argv[2]);
const input = JSON.parse(require("fs").readFileSync(0, "utf8"));
const policies = { staticPolicies: input.Policies };
const entities = JSON.parse(input.Entities);

const checked = cedar.validate({ schema: input.Schema, policies, validationSettings: { mode: "strict" } });
const faults = [
  ...(checked.errors ?? checked.validationErrors.map((e) => e.error)),
  ...(cedar.checkParseEntities({ entities, schema: input.Schema }).errors ?? []),
  ...(cedar.preparsePolicySet("export", policies).errors ?? []),
].map((e) => e.message);

const allowed = (input.Requests ?? []).map((r) => {
  const principal = { type: "User", id: "somebody" };
  const resource = { type: "Resource", id: r.Resource };
  const own = [{ uid: principal, attrs: {}, parents: r.Parents ?? [], tags: r.PrincipalTags }];
  if (Object.keys(r.ResourceTags).length > 0) own.push({ uid: resource, attrs: {}, parents: [], tags: r.ResourceTags });
  // Each call parses its entities, so the other actions are left out.
  const answer = cedar.statefulIsAuthorized({
    principal, resource, action: { type: "Action", id: r.Action }, context: r.Context,
    preparsedPolicySetId: "export", entities: entities.filter((e) => !e.uid.type.endsWith("Action") || e.uid.id === r.Action).concat(own),
  });
  faults.push(...(answer.errors ?? []).map((e) => e.message));
  return answer.response?.decision === "allow";
});
console.log(JSON.stringify({ faults, allowed }));
