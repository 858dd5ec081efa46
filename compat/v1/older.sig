{
  "format": 1,
  "name": "store.xml",
  "version": 1,
  "expires": "2126-01-01T00:00:00Z",
  "sha256": "b7bb37cf4a5f656fe717a266e84ebaa95e45c519d370025a2a7dd83aa022210f",
  "key": "f02cee975e7c1249715cd32ea99db93649af8275693f332d62ee6aab6a595a00",
  "signature": "PNywjTi+ESgaCFLj/rG6k8Lrb9jm2TA8vASev4epsId05LeGvnguoqRDpjqJWzgJsJ6M92bA+QQnXyFrswHCCg=="
}
