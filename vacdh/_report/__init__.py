"""Results as people read them: findings, tables, charts and pages."""
