permit (principal in Group::"/cms", action == Action::"storage.read", resource);
