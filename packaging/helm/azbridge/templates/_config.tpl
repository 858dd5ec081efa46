{{/* azbridge.yaml: the user's config, and the keys that must agree with the pod. */}}
{{- define "azbridge.config" -}}
{{- $config := deepCopy .Values.config -}}
{{- $listen := $config.listen | default dict -}}
{{- $admin := $config.admin | default dict -}}

{{- range $key, $instead := dict "address" "service.port" "drain" "drainSeconds" -}}
  {{- if hasKey $listen $key }}{{ fail (printf "config.listen.%s is the chart's to set; remove it, and see %s" $key $instead) }}{{ end -}}
{{- end -}}
{{- range $key := list "address" "token" "metrics_token" -}}
  {{- if hasKey $admin $key }}{{ fail (printf "config.admin.%s is the chart's to set; remove it, and see adminToken and metricsToken" $key) }}{{ end -}}
{{- end -}}
{{- if hasKey ($admin.tls | default dict) "client_ca" -}}
  {{- fail "config.admin.tls.client_ca would fail every probe, since the kubelet has no client certificate; remove it, and rely on adminToken" -}}
{{- end -}}
{{- if not (or .Values.adminToken.secret .Values.metricsToken.secret) -}}
  {{- fail "the admin port is open to the pod network for probes, so give adminToken.secret or metricsToken.secret" -}}
{{- end -}}

{{/* The stand-in is not in values.yaml, because Helm would merge it into a real config. */}}
{{- if $config -}}
  {{- $_ := set $listen "address" ":8080" -}}
{{- else -}}
  {{- $_ := set $listen "address" "127.0.0.1:8080" -}}
  {{- $_ := set $config "handlers" (dict "unconfigured" (dict "builtin" "cedar" "files" (dict "policies" "unconfigured.cedar"))) -}}
  {{- $_ := set $config "chains" (dict "main" (dict "decide" (list "unconfigured"))) -}}
{{- end -}}
{{- $_ := set $listen "drain" (printf "%ds" (int .Values.drainSeconds)) -}}
{{- $_ := set $admin "address" ":8081" -}}
{{- range $key, $token := dict "token" .Values.adminToken "metrics_token" .Values.metricsToken -}}
  {{- if $token.secret }}{{ $_ := set $admin $key (dict "file" (printf "/secrets/%s/%s" $token.secret $token.key)) }}{{ end -}}
{{- end -}}
{{- $_ := set $config "listen" $listen -}}
{{- $_ := set $config "admin" $admin -}}
{{- $_ := set $config "version" ($config.version | default 1) -}}
{{- $_ := set $config "signed_policy" (merge ($config.signed_policy | default dict) (dict "versions" "/var/lib/azbridge/versions")) -}}
{{- $yaml := toYaml $config -}}
{{- if ne (fromYaml $yaml | toJson) (toJson $config) -}}
  {{- fail "Helm would change the config as it writes it; look for a control character, such as U+0085 or U+007F" -}}
{{- end -}}
{{- $yaml -}}
{{- end -}}

{{/* The settings that a running server refuses to reload. Only they replace the pods. */}}
{{- define "azbridge.needsRestart" -}}
{{- $config := include "azbridge.config" . | fromYaml -}}
{{- $desk := $config.desk | default dict -}}
{{- list $config.listen.address $config.listen.max_connections (empty $config.listen.tls) (empty $config.admin.tls) $desk.address (empty $desk.tls) | toJson -}}
{{- end -}}
