# The admin port is on no Service. Probes, scrapes and port-forwards go to each pod.
apiVersion: v1
kind: Service
metadata:
  {{- include "azbridge.metadata" . | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "azbridge.selector" . | nindent 4 }}
  ports:
    - name: {{ if (.Values.config.listen | default dict).tls }}https{{ else }}http{{ end }}
      port: {{ int .Values.service.port }}
      targetPort: questions
