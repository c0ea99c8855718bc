#!lua flags=allow-oom
-- A worker says that entries which it logged wait for a revision, and so are not acknowledged.
local revision, positions = unpack(ARGV)
local meta = open()
if meta and meta.revision == revision then
  meta.unanswered = meta.unanswered .. positions
  store_unanswered(meta)
end
