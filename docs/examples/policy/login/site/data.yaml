management_networks: [10.20.0.0/16, 127.0.0.0/8]
