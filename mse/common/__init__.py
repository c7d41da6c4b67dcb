"""What every other part of the platform uses: versions, the cache, output files and the flags of a store."""
