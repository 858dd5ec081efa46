{{- if .Values.disruptionBudget.enabled -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "azbridge.metadata" . | nindent 2 }}
spec:
  # With minAvailable, a single replica would block its node's drain for ever.
  maxUnavailable: {{ toJson .Values.disruptionBudget.maxUnavailable }}
  # An expired policy makes every pod unready at once, which must not block it either.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "azbridge.selector" . | nindent 6 }}
{{- end }}
