apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "azbridge.metadata" . | nindent 2 }}
data:
  azbridge.yaml: |
    {{- include "azbridge.config" . | nindent 4 }}
  {{- if not .Values.config }}
  unconfigured.cedar: |
    @id("the chart was given no config")
    forbid (principal, action, resource);
  {{- end }}
  {{- /* Quoted, so that a signed file keeps every byte. */}}
  {{- range $name, $text := .Values.files }}
  {{ $name | quote }}: {{ $text | quote }}
  {{- end }}
