"""The risk monitor: every member against its limits, the alerts, the audit trail, and a teacher's controls."""
