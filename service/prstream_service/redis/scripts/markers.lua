-- A bulk write's key is remembered by each model as a marker: a digest, and the position that its
-- part took. Whole replies would outweigh a fleet's models. Markers are in numbered fields of META,
-- each of which starts with the time of its latest; `markers` has the first and the last number.
local MARKER_LENGTH, FIELD_LENGTH, FEWEST_SEARCHED = 16, 400, 2

local function marker_fields()
  local first, last = string.match(redis.call('HGET', META, 'markers') or '1 0', '(%d+) (%d+)')
  return tonumber(first), tonumber(last)
end

local function markers_in(number)
  local time, markers = string.match(redis.call('HGET', META, 'markers ' .. digits(number)), '(%d+)(.*)')
  return tonumber(time), markers
end

-- The position of a marker that was set no earlier than `since`, if there is one.
local function marked(marker, since)
  local first, last = marker_fields()
  for number = last, first, -1 do
    local time, markers = markers_in(number)
    local _, stop = string.find(markers, ';' .. marker, 1, true)
    if stop then return string.match(markers, '%d+', stop + 1) end
    if time < since and last - number + 1 >= FEWEST_SEARCHED then break end
  end
end

local function mark(marker, position, time, kept_for)
  local first, last = marker_fields()
  local markers = last >= first and select(2, markers_in(last))
  if not markers or #markers > FIELD_LENGTH then
    while first < last and markers_in(first) < time - kept_for do
      redis.call('HDEL', META, 'markers ' .. digits(first))
      first = first + 1
    end
    markers, last = '', last + 1
    redis.call('HSET', META, 'markers', digits(first) .. ' ' .. digits(last))
  end
  redis.call('HSET', META, 'markers ' .. digits(last), digits(time) .. markers .. ';' .. marker .. digits(position))
end
