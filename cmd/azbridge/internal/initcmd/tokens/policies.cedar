// Whatever no policy permits is denied, and a forbid outweighs every permit.
// A token's groups are the principal's, and each other claim is the tag "token.NAME".

@id("staff read orders")
permit (principal in Group::"staff", action == Action::"GET", resource in Resource::"https://api.example.org/orders");

@id("buyers place orders")
permit (principal in Group::"buyers", action == Action::"POST", resource in Resource::"https://api.example.org/orders")
when { principal.hasTag("token.scope") && principal.getTag("token.scope").contains("orders.write") };

@id("suspended")
forbid (principal in Group::"suspended", action, resource);
