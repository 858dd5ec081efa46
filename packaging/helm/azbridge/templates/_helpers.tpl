{{- define "azbridge.name" -}}
{{- ternary .Release.Name (printf "%s-azbridge" .Release.Name) (contains "azbridge" .Release.Name) -}}
{{- end -}}

{{- define "azbridge.selector" -}}
app.kubernetes.io/name: azbridge
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "azbridge.metadata" -}}
name: {{ include "azbridge.name" . | quote }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "azbridge.selector" . | nindent 2 }}
  app.kubernetes.io/managed-by: {{ .Release.Service | quote }}
  helm.sh/chart: {{ printf "azbridge-%s" .Chart.Version | replace "+" "_" | trunc 63 | trimAll "-._" | quote }}
{{- end -}}

{{/* The admin port's scheme, for probes and scrapes. */}}
{{- define "azbridge.adminScheme" -}}
{{- if (.Values.config.admin | default dict).tls }}https{{ else }}http{{ end -}}
{{- end -}}
