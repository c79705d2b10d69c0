"""The building blocks of policies. Each is an attrs record that compiles along with the policy."""
