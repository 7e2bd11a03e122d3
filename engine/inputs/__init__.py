"""From a user's tables and settings to a method's arguments. Each rule and each message stands here once."""
