package sdk

import "context"

// Editor is a [Handler] whose roles and groups can be given members from the help desk. It names
// the file in [Description.Edits].
//
// Edit only works out the file's new content, and has no side effects. The host decides who
// may edit, tries the result, writes it and records it. An error refuses the edit, and is
// shown to the person who asked, so it should name nothing but the part and the member.
type Editor interface {
	Edit(ctx context.Context, edit Edit) ([]byte, error)
}

// Edit adds one entry to a list of a role or a group, or removes one.
type Edit struct {
	// File has the content from which the handler was opened. Do not change it.
	File File
	// Part is the ID of the role or group, as it is listed under [Policy].
	Part string
	// List is [FactMembers] or [FactNonMembers].
	List string
	// Member is the entry as that list has it, or would.
	Member string
	Remove bool
}
