# Three nodes, whose proxies are on ports 3131 to 3133 of this machine's loopback.
# docs/operating.md says how to give them one key.

x-node: &node
  build:
    context: ..
    dockerfile: deploy/Containerfile
  command:
    - node
    - --proxy-listen=0.0.0.0:3128
    # A published port's clients arrive from the gateway of the network below.
    - --allow-from=172.29.31.0/24
    - --no-mdns
    - --peer=node1:3130,node2:3130,node3:3130
    - --disk-size=2GiB
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  # Longer than hand-over-time.
  stop_grace_period: 30s

services:
  node1:
    <<: *node
    ports: ["127.0.0.1:3131:3128"]
    volumes: ["node1:/var/lib/lanstash"]
  node2:
    <<: *node
    ports: ["127.0.0.1:3132:3128"]
    volumes: ["node2:/var/lib/lanstash"]
  node3:
    <<: *node
    ports: ["127.0.0.1:3133:3128"]
    volumes: ["node3:/var/lib/lanstash"]

networks:
  default:
    ipam:
      config:
        - subnet: 172.29.31.0/24

volumes:
  node1:
  node2:
  node3:
