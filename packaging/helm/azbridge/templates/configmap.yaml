apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "azbridge.metadata" . | nindent 2 }}
data:
  {{- $config := include "azbridge.config" . }}
  {{- /* YAML breaks lines at these two, and nindent does not. */}}
  {{- if regexMatch "[\u2028\u2029]" $config }}
  azbridge.yaml: {{ quote $config }}
  {{- else }}
  azbridge.yaml: |
    {{- $config | nindent 4 }}
  {{- end }}
  {{- if not .Values.config }}
  unconfigured.cedar: |
    @id("the chart was given no config")
    forbid (principal, action, resource);
  {{- end }}
  {{- /* Quoted, so that a signed file keeps every byte. */}}
  {{- range $name, $text := .Values.files }}
  {{ $name | quote }}: {{ $text | quote }}
  {{- end }}
