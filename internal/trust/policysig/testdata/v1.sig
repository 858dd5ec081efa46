{
  "format": 1,
  "name": "store",
  "version": 7,
  "expires": "2200-01-01T00:00:00Z",
  "sha256": "c82fc52c78bf8154d4dd7d8766c422ab151052d72098d72ded237aafcd78e4e0",
  "key": "339e2ff917630507b6a423b5ce084e285d1fa65d93b3e27a6195d3bbebc9ae23",
  "signature": "PCjYKJF9mmRs6ZQPFBXzjr9ftRGyRrUEkK4+FIVbEFe1Ryn1RVnlQ83UNIQICVCKzBRL0QSm2L3Xd/qaavdIAQ=="
}
