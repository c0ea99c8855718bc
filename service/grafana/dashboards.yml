apiVersion: 1
providers:
  - name: prstream
    type: file
    options:
      path: /etc/prstream
