// Whatever no policy permits is denied, and a forbid outweighs every permit.
// Write a URL in lower case, with https:// and no "/" at its end.

@id("staff read")
permit (principal in Group::"staff", action == Action::"read", resource in Resource::"https://wiki.example.org");

@id("editors edit")
permit (principal in Group::"editors", action == Action::"edit", resource in Resource::"https://wiki.example.org");

@id("admin pages")
forbid (principal, action, resource in Resource::"https://wiki.example.org/admin")
unless { principal in Group::"admins" };

// The same pages, as index.php?title=admin. A value is compared to the letter, so list
// every spelling that your wiki takes for the page.
@id("admin pages by title")
forbid (principal, action, resource in Resource::"https://wiki.example.org")
when { context has query.title && (context.query.title like "admin*" || context.query.title like "Admin*") }
unless { principal in Group::"admins" };

@id("suspended")
forbid (principal in Group::"suspended", action, resource);
