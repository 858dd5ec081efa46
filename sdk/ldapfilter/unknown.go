package ldapfilter

// UnknownAttribute ends the error of a base search whose filter tests one attribute that
// the server's schema lacks, so that no entry can have it. It is text because a plugin
// gets only the text of an error.
const UnknownAttribute = "the server's schema has no such attribute"
