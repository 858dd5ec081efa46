@id("hana runs the gpu scope")
permit (principal == User::"hana", action in [Action::"view", Action::"assign"], resource)
when { context.application == "Jobs" && context.scope == "gpu" };

@id("ivan runs everything")
permit (principal == User::"ivan", action in [Action::"view", Action::"assign"], resource);
