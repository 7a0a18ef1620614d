# Three nodes of NATS, which speak MQTT and keep each message on all three.
apiVersion: v1
kind: ConfigMap
metadata: { name: nats, namespace: cutwin }
data:
  nats.conf: |
    server_name: $POD_NAME
    listen: "127.0.0.1:4222"
    http: "0.0.0.0:8222"
    max_payload: 2MB
    jetstream { store_dir: "/var/lib/nats" }
    cluster {
      name: cutwin
      listen: "0.0.0.0:6222"
      routes: [
        "nats://nats-0.nats.cutwin.svc:6222"
        "nats://nats-1.nats.cutwin.svc:6222"
        "nats://nats-2.nats.cutwin.svc:6222"
      ]
      # The nodes know each other by their certificate, so its authority must sign for no one else.
      tls {
        cert_file: "/run/secrets/tls.crt"
        key_file: "/run/secrets/tls.key"
        ca_file: "/run/secrets/ca.crt"
      }
    }
    mqtt {
      listen: "0.0.0.0:8883"
      tls { cert_file: "/run/secrets/tls.crt", key_file: "/run/secrets/tls.key" }
      # What a dead node was delivering comes again after this. Keep it well under reorder_wait_s.
      ack_wait: "3s"
      # For each subscription. A client may have 65,535 in all, and each machine takes two.
      max_ack_pending: 100
    }
    authorization {
      users: [
        { user: cutwin, password: $BROKER_PASSWORD }
        # One for each machine, so that it speaks only as itself:
        # { user: lathe-1, password: $LATHE_1_PASSWORD, permissions: { publish: ["cutwin.v1.*.in.lathe-1", "cutwin.v1.*.in.lathe-1.protobuf"] } }
      ]
    }
---
apiVersion: v1
kind: Service
metadata: { name: nats, namespace: cutwin }
spec:
  clusterIP: None
  # The nodes must find each other before any is ready.
  publishNotReadyAddresses: true
  selector: { app: nats }
  ports:
    - { name: mqtt, port: 8883 }
    - { name: cluster, port: 6222 }
---
# For the machines. Make it a LoadBalancer to reach it from the shop floor.
apiVersion: v1
kind: Service
metadata: { name: mqtt, namespace: cutwin }
spec:
  selector: { app: nats }
  ports: [{ name: mqtt, port: 8883 }]
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: nats, namespace: cutwin }
spec:
  maxUnavailable: 1
  selector: { matchLabels: { app: nats } }
---
apiVersion: apps/v1
kind: StatefulSet
metadata: { name: nats, namespace: cutwin }
spec:
  serviceName: nats
  replicas: 3
  podManagementPolicy: Parallel
  selector: { matchLabels: { app: nats } }
  template:
    metadata: { labels: { app: nats } }
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: DoNotSchedule
          labelSelector: { matchLabels: { app: nats } }
      containers:
        - name: nats
          image: nats:2.10-alpine # the first that takes a dot in a topic
          command: [nats-server, --config, /etc/nats/nats.conf]
          env:
            - { name: POD_NAME, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: BROKER_PASSWORD, valueFrom: { secretKeyRef: { name: cutwin, key: broker } } }
          readinessProbe: { httpGet: { path: /healthz, port: 8222 } }
          livenessProbe: { httpGet: { path: /varz, port: 8222 }, initialDelaySeconds: 30 }
          resources:
            requests: { cpu: 500m, memory: 512Mi }
            limits: { cpu: "2", memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /etc/nats }
            - { name: secrets, mountPath: /run/secrets }
            - { name: data, mountPath: /var/lib/nats }
      volumes:
        - { name: config, configMap: { name: nats } }
        - { name: secrets, secret: { secretName: cutwin } }
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: 20Gi } }
