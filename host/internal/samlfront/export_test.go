package samlfront

// For the tests that start a whole server, which imports this package.
const BaseConfig = baseConfig

var (
	Echo      = echo
	Query     = query
	SignQuery = sign
)
