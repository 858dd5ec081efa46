// Package e2e holds the tests that cross the network: callers, AuthZEN, the callout
// libraries and federation against the real server, and the server behind real proxies.
package e2e
