"""Layer 1, with no physics: errors, files, limits, the cache, parallel tasks, progress and small linear algebra."""
