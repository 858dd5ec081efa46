{{- $scheme := include "azbridge.adminScheme" . | upper -}}
{{- $secrets := concat .Values.secrets (list .Values.adminToken.secret .Values.metricsToken.secret) | compact | uniq | sortAlpha -}}
{{- $selector := include "azbridge.selector" . | fromYaml -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "azbridge.metadata" . | nindent 2 }}
spec:
  {{- if not (kindIs "invalid" .Values.replicas) }}
  replicas: {{ int .Values.replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels: {{ toJson $selector }}
  template:
    metadata:
      labels:
        {{- merge (dict) $selector (.Values.podLabels | default dict) | toYaml | nindent 8 }}
      annotations:
        {{- merge (dict "checksum/listeners" (include "azbridge.needsRestart" . | sha256sum)) (.Values.podAnnotations | default dict) | toJson | nindent 8 }}
    spec:
      automountServiceAccountToken: false
      # A Service named azbridge would fill the environment with AZBRIDGE_ variables, the prefix of overrides.
      enableServiceLinks: false
      # The drain, 25 s for the requests in flight, and time to close the plugins and the logs.
      terminationGracePeriodSeconds: {{ add .Values.drainSeconds 35 }}
      securityContext:
        {{- merge (dict "runAsNonRoot" true) (.Values.podSecurityContext | default dict) (dict "seccompProfile" (dict "type" "RuntimeDefault")) | toYaml | nindent 8 }}
      topologySpreadConstraints:
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          matchLabelKeys: [pod-template-hash]
          labelSelector:
            matchLabels: {{ toJson $selector }}
        {{- end }}
      {{- range $key, $value := pick .Values "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
      {{- if $value }}
      {{ $key }}: {{ toJson $value }}
      {{- end }}
      {{- end }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: azbridge
          {{- with .Values.image }}
          image: "{{ .repository }}{{ if .digest }}@{{ .digest }}{{ else }}:{{ .tag | default $.Chart.AppVersion }}{{ end }}"
          imagePullPolicy: {{ .pullPolicy }}
          {{- end }}
          args: {{ concat (list "serve" "--config" "/etc/azbridge/azbridge.yaml") .Values.args | toJson }}
          {{- with .Values.env }}
          env: {{ toJson . }}
          {{- end }}
          ports:
            - {name: questions, containerPort: 8080}
            - {name: admin, containerPort: 8081}
          # Nothing listens until the policy has loaded.
          startupProbe:
            httpGet: {path: /healthz, port: admin, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: {{ div (add1 .Values.startupSeconds) 2 }}
          readinessProbe:
            httpGet: {path: /readyz, port: admin, scheme: {{ $scheme }}}
            periodSeconds: 3
            timeoutSeconds: 3
            failureThreshold: 2
          livenessProbe:
            httpGet: {path: /healthz, port: admin, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{ .Values.resources | default dict | toJson }}
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          # No subPath, which would keep changes from a running pod.
          volumeMounts:
            - {name: config, mountPath: /etc/azbridge, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: cache, mountPath: /var/cache/azbridge}
            - {name: state, mountPath: /var/lib/azbridge}
            {{- range $i, $name := $secrets }}
            - {name: secret-{{ $i }}, mountPath: "/secrets/{{ $name }}", readOnly: true}
            {{- end }}
            {{- range .Values.volumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        - {name: config, configMap: {name: {{ include "azbridge.name" . | quote }}}}
        - {name: tmp, emptyDir: {}}
        - {name: cache, emptyDir: {}}
        {{- with .Values.state.existingClaim }}
        - {name: state, persistentVolumeClaim: {claimName: {{ quote . }}}}
        {{- else }}
        - {name: state, emptyDir: {}}
        {{- end }}
        {{- range $i, $name := $secrets }}
        - {name: secret-{{ $i }}, secret: {secretName: {{ quote $name }}, defaultMode: 288}} # 0440
        {{- end }}
        {{- range .Values.volumes }}
        - {{ toJson . }}
        {{- end }}
