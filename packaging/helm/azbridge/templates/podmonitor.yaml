{{- if .Values.podMonitor.enabled -}}
{{- $scheme := include "azbridge.adminScheme" . -}}
{{- if and (eq $scheme "https") (not .Values.podMonitor.tlsConfig) }}{{ fail "with config.admin.tls, podMonitor.tlsConfig must give the certificate's ca and serverName" }}{{ end -}}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- $metadata := include "azbridge.metadata" . | fromYaml }}
  {{- merge $metadata (dict "labels" (.Values.podMonitor.labels | default dict)) | toYaml | nindent 2 }}
spec:
  jobLabel: app.kubernetes.io/instance
  selector:
    matchLabels:
      {{- include "azbridge.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: admin
      path: /metrics
      scheme: {{ $scheme }}
      interval: {{ .Values.podMonitor.interval | quote }}
      authorization:
        type: Bearer
        credentials:
          name: {{ required "podMonitor needs metricsToken.secret; Prometheus is never given the admin token" .Values.metricsToken.secret | quote }}
          key: {{ .Values.metricsToken.key | quote }}
      {{- with .Values.podMonitor.tlsConfig }}
      tlsConfig: {{ toJson . }}
      {{- end }}
{{- end }}
