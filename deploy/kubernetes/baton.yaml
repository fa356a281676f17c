apiVersion: v1
kind: Service
metadata:
  name: baton
spec:
  clusterIP: None
  # A draining node is not ready, and its API must stay reachable.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: baton}
  ports:
    - {name: api, port: 9400, targetPort: api}
---
# A drain needs a peer that stays.
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: baton
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: baton}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: baton
spec:
  serviceName: baton
  replicas: 2
  selector:
    matchLabels: {app.kubernetes.io/name: baton}
  template:
    metadata:
      labels: {app.kubernetes.io/name: baton}
    spec:
      # SIGTERM starts a drain, by drain.on_stop. This is longer than drain.timeout.
      terminationGracePeriodSeconds: 90
      automountServiceAccountToken: false
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: baton}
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
          # Whole CPUs, with requests equal to limits, get cores of their own from the static CPU
          # manager: one for each worker, and one for the control thread.
          resources:
            requests: {cpu: 3, memory: 1Gi, hugepages-2Mi: 1Gi, example.com/sriov_dpdk: 1}
            limits: {cpu: 3, memory: 1Gi, hugepages-2Mi: 1Gi, example.com/sriov_dpdk: 1}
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
              - configMap: {name: baton}
              - secret: {name: baton}
        - name: run
          emptyDir: {medium: Memory}
        - name: hugepages
          emptyDir: {medium: HugePages}
