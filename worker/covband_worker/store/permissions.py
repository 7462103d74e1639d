"""The ACL that covband needs. The scripts' guard checks it, and a test holds the manual's copy to it.

It is a promise to operators: a new feature makes do with these commands.
"""

PATTERNS = ("~covband:*", "~rq:*", "&covband:*")

GUARDED = {
    "blmove": 5, "exec": 0, "exists": 1, "get": 1, "hdel": 2, "hget": 2, "hgetall": 1, "hincrby": 3,
    "hlen": 1, "hmget": 2, "hset": 3, "info": 0, "lindex": 2, "llen": 1, "lmove": 4, "lpos": 2, "lpush": 2,
    "lrem": 3, "multi": 0, "persist": 1, "pexpire": 2, "pexpireat": 2, "rpop": 1, "rpush": 2, "sadd": 2,
    "scan": 1, "set": 2, "smembers": 1, "srem": 2, "time": 0, "unlink": 1, "zadd": 3, "zcard": 1,
    "zrange": 3, "zrem": 2, "zscore": 2,
}  # fmt: skip
"""Checked before each script that writes. Redis answers only for a valid number of arguments, given here."""

UNGUARDED = ("select", "script|load", "evalsha", "wait", "publish", "subscribe")
"""Checked at the start. The loss of one of these cannot stop a script half way."""

FOR_RQ_TOOLS = ("del", "expire", "zrangebyscore", "zremrangebyscore")
"""What `rq info`, `rq suspend` and `rq resume` send besides. covband itself sends none of them."""
