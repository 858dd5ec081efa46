apiVersion: v2
name: azbridge
description: An authorization server that answers SAML, AuthZEN and reverse proxies
type: application
# "make dist" sets both from the release. appVersion is the image's default tag.
version: 0.0.0-devel
appVersion: devel
kubeVersion: ">=1.27.0-0"
