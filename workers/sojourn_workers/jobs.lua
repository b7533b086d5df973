-- Every change to a job, each one atomic. ARGV is the key prefix, the operation and the job's id,
-- then the operation's own arguments. The keys are described in layout.py.
local prefix, operation, id = ARGV[1], ARGV[2], ARGV[3]
local queued, running, bytes = prefix .. 'queued', prefix .. 'running', prefix .. 'bytes'
local metrics = prefix .. 'metrics'
local now = tonumber(redis.call('TIME')[1])

local LEASE = 10 -- seconds that a running job may go without a sign of life
local GRACE = 3 -- and then, for a worker that was only cut off from Redis to renew it
local RECHECK = 10 -- seconds between checks that a queued job still has its ticket
local ATTEMPTS = 2

local function key(job) return prefix .. 'job:' .. job end

local function holds(token) return redis.call('HGET', key(id), 'token') == token end

local function conclude(job, ending, seconds, outcome)
  redis.call('DECRBY', bytes, redis.call('HSTRLEN', key(job), 'body'))
  redis.call('DEL', key(job))
  redis.call('ZREM', queued, job)
  redis.call('ZREM', running, job)
  redis.call('SET', prefix .. 'end:' .. job, ending, 'EX', seconds)
  redis.call('HINCRBY', metrics, 'outcome ' .. outcome, 1)
  redis.call('PUBLISH', prefix .. 'ended', job)
end

-- Queue a running job again and return its lane, or end it as `lost` after its last attempt.
local function release(job, lost, seconds)
  if lost and redis.call('HINCRBY', key(job), 'deaths', 1) >= ATTEMPTS then
    conclude(job, lost, seconds, 'worker_lost')
    return false
  end
  redis.call('HDEL', key(job), 'token', 'late', 'next_part', 'progress')
  redis.call('HSET', key(job), 'status', 'queued')
  redis.call('ZREM', running, job)
  redis.call('ZADD', queued, now + RECHECK, job)
  return redis.call('HGET', key(job), 'lane')
end

local operations = {}

function operations.submit(kind, body, options, lane, most_jobs, most_bytes)
  local ending = redis.call('GETRANGE', prefix .. 'end:' .. id, 0, 0)
  if ending == 'D' or ending == 'R' then return 'cached' end
  if redis.call('EXISTS', key(id)) == 1 then return 'shared' end
  if redis.call('ZCARD', queued) + redis.call('ZCARD', running) >= tonumber(most_jobs) then
    return 'max_queued_jobs'
  end
  local held = tonumber(redis.call('GET', bytes) or 0)
  if held > 0 and held + #body > tonumber(most_bytes) then return 'max_queued_mb' end
  redis.call('HSET', key(id), 'status', 'queued', 'kind', kind, 'body', body, 'options', options, 'lane', lane)
  redis.call('DEL', prefix .. 'end:' .. id)
  redis.call('INCRBY', bytes, #body)
  redis.call('ZADD', queued, now + RECHECK, id)
  return 'new'
end

function operations.state()
  local job = redis.call('HMGET', key(id), 'status', 'progress')
  return { job[1], job[2], redis.call('GET', prefix .. 'end:' .. id) }
end

function operations.cancel(ending, seconds)
  if redis.call('EXISTS', key(id)) == 1 then conclude(id, ending, seconds, 'cancelled') end
  return operations.state()
end

function operations.claim(token, only_lane)
  local job = redis.call('HMGET', key(id), 'status', 'lane')
  if job[1] ~= 'queued' or (only_lane ~= '' and job[2] ~= only_lane) then return false end
  redis.call('HSET', key(id), 'status', 'running', 'token', token)
  redis.call('ZREM', queued, id)
  redis.call('ZADD', running, now + LEASE, id)
  return operations.read(token)
end

function operations.read(token)
  return holds(token) and redis.call('HMGET', key(id), 'kind', 'body', 'options')
end

function operations.holds(token) return holds(token) end

function operations.renew(token)
  if not holds(token) then return false end
  redis.call('HDEL', key(id), 'late')
  redis.call('ZADD', running, now + LEASE, id)
  return true
end

function operations.progress(token, share)
  if holds(token) then redis.call('HSET', key(id), 'progress', share) end
end

function operations.finish(token, ending, seconds, outcome, method, bucket, took)
  if not holds(token) then return false end
  conclude(id, ending, seconds, outcome)
  if method ~= '' then
    redis.call('HINCRBY', metrics, 'bucket ' .. method .. ' ' .. bucket, 1)
    redis.call('HINCRBYFLOAT', metrics, 'seconds ' .. method, took)
  end
  return true
end

function operations.release(token, lane, lost, seconds)
  if not holds(token) then return false end
  if lane ~= '' then redis.call('HSET', key(id), 'lane', lane) end
  return release(id, lost ~= '' and lost, seconds)
end

-- Release the jobs whose workers fell silent. Returns the queued jobs due a check, with their lanes.
function operations.reap(lost, seconds)
  local due = {}
  for _, job in ipairs(redis.call('ZRANGEBYSCORE', running, '-inf', now)) do
    if redis.call('EXISTS', key(job)) == 0 then
      redis.call('ZREM', running, job)
    elseif redis.call('HSETNX', key(job), 'late', 1) == 1 then
      redis.call('ZADD', running, now + GRACE, job)
    elseif release(job, lost, seconds) then
      redis.call('ZADD', queued, now, job)
    end
  end
  for _, job in ipairs(redis.call('ZRANGEBYSCORE', queued, '-inf', now, 'LIMIT', 0, 5000)) do
    local lane = redis.call('HGET', key(job), 'lane')
    if lane then
      redis.call('ZADD', queued, now + RECHECK, job)
      table.insert(due, { job, lane })
    else
      redis.call('ZREM', queued, job)
    end
  end
  return due
end

-- The next part of a sweep that nobody has taken or finished.
function operations.take_part(token, parts)
  while holds(token) do
    local part = redis.call('HINCRBY', key(id), 'next_part', 1) - 1
    if part >= tonumber(parts) then break end
    if redis.call('HEXISTS', key(id), 'part:' .. part) == 0 then return part end
  end
  return -1
end

function operations.store_part(token, part, parts, result)
  if holds(token) and redis.call('HSETNX', key(id), 'part:' .. part, result) == 1 then
    local done = redis.call('HINCRBY', key(id), 'parts_done', 1)
    redis.call('HSET', key(id), 'progress', done / (tonumber(parts) + 1))
  end
end

return operations[operation](unpack(ARGV, 4))
