// Certificates are put in groups by entities.json. A token brings its own.

@id("members read")
permit (principal, action in [Action::"storage.read", Action::"storage.stat"], resource in Resource::"https://localhost/cms/store")
when { principal in [Group::"members", Group::"cms:/cms"] };

@id("production writes")
permit (principal in Group::"cms:/cms/production", action, resource in Resource::"https://localhost/cms/store");

@id("Alice's home")
permit (principal == User::"cn=alice,o=example grid", action, resource in Resource::"https://localhost/cms/user/alice");
