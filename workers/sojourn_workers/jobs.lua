-- Every change to a job, each one atomic. ARGV is the channel of endings, the operation and the
-- job's id, then the operation's own arguments. layout.py describes the keys, and lists them in
-- this order.
local queued, running, bytes, metrics, jobs_by_key, bytes_by_key, job, ended = unpack(KEYS, 1, 8)
local channel, operation, id = ARGV[1], ARGV[2], ARGV[3]
local now = tonumber(redis.call('TIME')[1])

local LEASE = 10 -- seconds that a running job may go without a sign of life
local GRACE = 3 -- and then, for a worker that was only cut off from Redis to renew it
local RECHECK = 10 -- seconds between checks that a queued job still has its ticket
local ATTEMPTS = 2
local MOST_CALLERS = 1000 -- named ones; a job with more is kept to its end

local function holds(token) return redis.call('HGET', job, 'token') == token end

local function count(hash, field) return tonumber(redis.call('HGET', hash, field) or 0) end

-- Add to what an API key holds of the queue, or take from it.
local function charge(owner, jobs, size)
  redis.call('HINCRBY', bytes_by_key, owner, size)
  if redis.call('HINCRBY', jobs_by_key, owner, jobs) <= 0 then
    redis.call('HDEL', jobs_by_key, owner)
    redis.call('HDEL', bytes_by_key, owner)
  end
end

local function conclude(ending, seconds, outcome)
  local size, owner = redis.call('HSTRLEN', job, 'body'), redis.call('HGET', job, 'owner')
  redis.call('DECRBY', bytes, size)
  if owner then charge(owner, -1, 0 - size) end
  redis.call('DEL', job)
  redis.call('ZREM', queued, id)
  redis.call('ZREM', running, id)
  redis.call('SET', ended, ending, 'EX', seconds)
  redis.call('HINCRBY', metrics, 'outcome ' .. outcome, 1)
  redis.call('PUBLISH', channel, id)
end

-- Queue a running job again and return its lane, or end it as `lost` after its last attempt.
local function release(lost, seconds)
  if lost and redis.call('HINCRBY', job, 'deaths', 1) >= ATTEMPTS then
    conclude(lost, seconds, 'worker_lost')
    return false
  end
  redis.call('HDEL', job, 'token', 'late', 'next_part', 'progress')
  redis.call('HSET', job, 'status', 'queued')
  redis.call('ZREM', running, id)
  redis.call('ZADD', queued, now + RECHECK, id)
  return redis.call('HGET', job, 'lane')
end

-- The limit that a new job would pass. A full queue still has room for a key within its share.
local function limit_reached(size, owner, keys, most_jobs, most_bytes)
  local jobs = redis.call('ZCARD', queued) + redis.call('ZCARD', running)
  local held = tonumber(redis.call('GET', bytes) or 0)
  -- Workers that know of no shares end jobs without giving them back.
  if jobs == 0 then redis.call('DEL', jobs_by_key, bytes_by_key) end
  if jobs >= most_jobs and (keys < 2 or count(jobs_by_key, owner) >= most_jobs / keys) then
    return 'max_queued_jobs'
  end
  local past_share = keys < 2 or count(bytes_by_key, owner) + size > most_bytes / keys
  return held > 0 and held + size > most_bytes and past_share and 'max_queued_mb'
end

local operations = {}

-- Count a caller in. A job with no count of `callers` has one who cannot withdraw.
function operations.join(caller)
  if redis.call('EXISTS', job) == 0 then return false end
  local callers = count(job, 'callers')
  if caller == '' or callers >= MOST_CALLERS then
    redis.call('HDEL', job, 'callers')
  elseif callers > 0 and redis.call('HSETNX', job, 'caller:' .. caller, 1) == 1 then
    redis.call('HINCRBY', job, 'callers', 1)
  end
  return { 'shared' }
end

-- Returns the outcome and, if other keys have jobs too, how many tickets may go before this one.
function operations.submit(kind, body, options, lane, caller, owner, keys, most_jobs, most_bytes)
  local ending = redis.call('GETRANGE', ended, 0, 0)
  if ending == 'D' or ending == 'R' then return { 'cached' } end
  if redis.call('EXISTS', job) == 1 then return operations.join(caller) end
  local limit = limit_reached(#body, owner, tonumber(keys), tonumber(most_jobs), tonumber(most_bytes))
  if limit then return { limit } end
  redis.call('HSET', job, 'status', 'queued', 'kind', kind, 'body', body, 'options', options, 'lane', lane)
  if caller ~= '' then redis.call('HSET', job, 'callers', 1, 'caller:' .. caller, 1) end
  redis.call('DEL', ended)
  redis.call('INCRBY', bytes, #body)
  redis.call('ZADD', queued, now + RECHECK, id)
  if owner == '' then return { 'new' } end
  redis.call('HSET', job, 'owner', owner)
  charge(owner, 1, #body)
  local active = redis.call('HLEN', jobs_by_key)
  return { 'new', active > 1 and count(jobs_by_key, owner) * active - 1 or nil }
end

function operations.state()
  local found = redis.call('HMGET', job, 'status', 'progress')
  return { found[1], found[2], stored(ended) }
end

function operations.cancel(ending, seconds)
  if redis.call('EXISTS', job) == 1 then conclude(ending, seconds, 'cancelled') end
  return operations.state()
end

-- Count a caller out, and cancel the job if that was the last.
function operations.withdraw(ending, seconds, caller)
  if redis.call('HDEL', job, 'caller:' .. caller) == 1 and count(job, 'callers') > 0 then
    if redis.call('HINCRBY', job, 'callers', -1) == 0 then conclude(ending, seconds, 'cancelled') end
  end
  return operations.state()
end

function operations.claim(token, only_lane)
  local found = redis.call('HMGET', job, 'status', 'lane')
  if found[1] ~= 'queued' or (only_lane ~= '' and found[2] ~= only_lane) then return false end
  redis.call('HSET', job, 'status', 'running', 'token', token)
  redis.call('ZREM', queued, id)
  redis.call('ZADD', running, now + LEASE, id)
  return operations.read(token)
end

function operations.read(token)
  return holds(token) and redis.call('HMGET', job, 'kind', 'body', 'options')
end

function operations.holds(token) return holds(token) end

function operations.renew(token)
  if not holds(token) then return false end
  redis.call('HDEL', job, 'late')
  redis.call('ZADD', running, now + LEASE, id)
  return true
end

function operations.progress(token, share)
  if holds(token) then redis.call('HSET', job, 'progress', share) end
end

function operations.finish(token, ending, seconds, outcome, method, bucket, took)
  if not holds(token) then return false end
  conclude(ending, seconds, outcome)
  if method ~= '' then
    redis.call('HINCRBY', metrics, 'bucket ' .. method .. ' ' .. bucket, 1)
    redis.call('HINCRBYFLOAT', metrics, 'seconds ' .. method, took)
  end
  return true
end

function operations.release(token, lane, lost, seconds)
  if not holds(token) then return false end
  if lane ~= '' then redis.call('HSET', job, 'lane', lane) end
  return release(lost ~= '' and lost, seconds)
end

-- The running jobs whose workers fell silent, and the queued jobs that are due a check.
function operations.due()
  return {
    redis.call('ZRANGEBYSCORE', running, '-inf', now),
    redis.call('ZRANGEBYSCORE', queued, '-inf', now, 'LIMIT', 0, 2500),
  }
end

-- Give a silent worker its grace, and after that release its job.
function operations.expire(lost, seconds)
  local lease = redis.call('ZSCORE', running, id)
  if not lease or tonumber(lease) > now then return false end
  if redis.call('EXISTS', job) == 0 then
    redis.call('ZREM', running, id)
  elseif redis.call('HSETNX', job, 'late', 1) == 1 then
    redis.call('ZADD', running, now + GRACE, id)
  else
    return release(lost, seconds)
  end
  return false
end

-- Takes ids, with their jobs as further keys. Returns those still due a check, with their lanes.
function operations.recheck(...)
  local due = {}
  for k, other in ipairs({ ... }) do
    local lane, at = redis.call('HGET', KEYS[8 + k], 'lane'), redis.call('ZSCORE', queued, other)
    if not lane then
      redis.call('ZREM', queued, other)
    elseif at and tonumber(at) <= now then
      redis.call('ZADD', queued, now + RECHECK, other)
      table.insert(due, { other, lane })
    end
  end
  return due
end

-- The next part of a sweep that nobody has taken or finished.
function operations.take_part(token, parts)
  while holds(token) do
    local part = redis.call('HINCRBY', job, 'next_part', 1) - 1
    if part >= tonumber(parts) then break end
    if redis.call('HEXISTS', job, 'part:' .. part) == 0 then return part end
  end
  return -1
end

function operations.store_part(token, part, parts, result)
  if holds(token) and redis.call('HSETNX', job, 'part:' .. part, result) == 1 then
    local done = redis.call('HINCRBY', job, 'parts_done', 1)
    redis.call('HSET', job, 'progress', done / (tonumber(parts) + 1))
  end
end

return operations[operation](unpack(ARGV, 4))
