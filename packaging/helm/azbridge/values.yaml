# docs/kubernetes.md is the guide.

# No image is published: build the Dockerfile's and push it. There is no default registry
# to fall back on, where a stranger could own the name.
image:
  repository: localhost/azbridge
  tag: ""      # the default is the chart's appVersion
  digest: ""   # sha256:..., used in place of the tag
  pullPolicy: IfNotPresent
  pullSecrets: []

replicas: 3

# azbridge.yaml. The chart adds version, listen.address, listen.drain, admin.address, the
# admin tokens and signed_policy.versions. While this is empty the server denies
# everything, and takes questions only from inside its pod.
config: {}

# Text files to put beside the config, by name. With it they may hold 1 MiB.
files: {}

# Existing Secrets. Each is mounted at /secrets/NAME, with a file for each key.
secrets: []

# The admin port's tokens, from existing Secrets. Give at least one. With no admin token,
# /status, /reload and the console are closed.
adminToken:
  secret: azbridge-admin
  key: token
metricsToken:
  secret: ""
  key: token

# How long a pod keeps answering after it is told to stop. The grace period follows it.
drainSeconds: 15
# How long a pod may take to load its policy and compile its plugins.
startupSeconds: 300

state:
  # A claim that all the pods share for the record of versions and the kept bundles.
  # Without one they are in an emptyDir, and each new pod starts with neither.
  existingClaim: ""

service:
  type: ClusterIP
  port: 8080
  annotations: {}

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# For the Prometheus Operator. It needs metricsToken.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
  tlsConfig: {}   # needed with config.admin.tls

resources:
  requests: {cpu: 100m, memory: 128Mi}

# null for the user and the group lets a platform such as OpenShift pick them.
podSecurityContext:
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532

# These go to the pod or its container as they are.
args: [--log-format, json]   # after "serve"
env: []
volumes: []
volumeMounts: []
podLabels: {}
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
