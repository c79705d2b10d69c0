"""What a caller does when it finds no fresh value: it runs a fetch, or waits for one."""
