global: {scrape_interval: 15s, evaluation_interval: 15s}
rule_files: [rules.yml]
scrape_configs:
  - job_name: skyledger
    # A name has an address for each of its replicas.
    dns_sd_configs:
      # generated: targets
      - names: [decay, correlation, association, radar, optical, catalogue, feeds, web]
      # end of generated
        type: A
        port: 9464
