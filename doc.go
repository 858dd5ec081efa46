// Package azbridge holds the files that are embedded in the azbridge command. To
// write a handler see package sdk, and to embed the server see package host/server.
package azbridge
