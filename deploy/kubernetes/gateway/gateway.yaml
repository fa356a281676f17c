# Only for the API and the metrics. PFCP and GTP-U reach each replica at its own address.
apiVersion: v1
kind: Service
metadata:
  name: baton-gateway
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: baton-gateway}
  ports:
    - {name: api, port: 9400, targetPort: api}
---
# The control plane needs a gateway that stays.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: baton-gateway
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: baton-gateway}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: baton-gateway
spec:
  serviceName: baton-gateway
  # For one more, add its file, and list its address at the control plane.
  replicas: 2
  podManagementPolicy: Parallel
  # Sessions end with their pod, so the operator chooses when.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app.kubernetes.io/name: baton-gateway}
  template:
    metadata:
      labels: {app.kubernetes.io/name: baton-gateway}
    spec:
      automountServiceAccountToken: false
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: baton-gateway}
      containers:
        - name: baton
          image: baton:0.1.0
          args: [run, "/etc/baton/$(POD).toml"]
          env:
            - name: POD
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          ports:
            - {name: api, containerPort: 9400}
          # Requests default to these. Whole CPUs get cores of their own from the static CPU
          # manager: one for each worker, and one for the control thread.
          resources:
            limits:
              cpu: 3
              memory: 1Gi
              hugepages-2Mi: 1Gi
              example.com/sriov_access: 1
              example.com/sriov_data: 1
          startupProbe:
            httpGet: {path: /healthz, port: api}
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: {path: /healthz, port: api}
            periodSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: api}
            periodSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            seccompProfile: {type: RuntimeDefault}
            capabilities:
              drop: [ALL]
              add: [IPC_LOCK, SYS_NICE]
          volumeMounts:
            - {name: config, mountPath: /etc/baton, readOnly: true}
            - {name: run, mountPath: /run}
            - {name: hugepages, mountPath: /dev/hugepages}
      volumes:
        - name: config
          projected:
            defaultMode: 256
            sources:
              - configMap: {name: baton-gateway}
              - secret: {name: baton-gateway}
        - name: run
          emptyDir: {medium: Memory}
        - name: hugepages
          emptyDir: {medium: HugePages}
