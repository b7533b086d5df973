"""The logs of real programs, written here from known jobs as their manuals describe them."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np

ZERO = datetime(2024, 3, 13, 23, 40, tzinfo=UTC)
_draw = np.random.default_rng(1)
ARRIVALS = np.cumsum(_draw.integers(20, 90, 40)).tolist()
DURATIONS = _draw.integers(1, 19, 40).tolist()
JOBS = [
    (k, ZERO + timedelta(seconds=t), d)
    for k, (t, d) in enumerate(zip(ARRIVALS, DURATIONS, strict=True))
]


def after(time, seconds):
    return time + timedelta(seconds=seconds)


def lines(row, header=""):
    return header + "".join(row(*job) + "\n" for job in JOBS)


def records(record):
    return [record(*job) for job in JOBS]


def json_lines(record):
    return "\n".join(map(json.dumps, records(record)))


def common(time, tail):
    return f'192.0.2.7 - - [{time:%d/%b/%Y:%T %z}] "GET /a?rt=9 HTTP/1.1" 200 512{tail}'


def combined(time, tail):
    return common(time, f' "-" "Mozilla/5.0 (X11; \\"Linux\\") rt=7" {tail}')


def iso(time):
    return f"{time:%FT%T.%f}Z"


def ms(time):
    return int(time.timestamp() * 1000)


def hms(seconds):
    return f"00:00:{seconds:02}"


def sacct(k, t, d):
    cells = f"{t:%FT%T}|{after(t, 99):%FT%T}|{after(t, 99 + d):%FT%T}|00:00:{d:02}|COMPLETED"
    rows = [f"{k}_1|run|{cells}", f"{k}_1.batch|batch|{cells}", f"{k}_1.0|step|{cells}"]
    now = f"{t:%FT%T}"
    others = [
        f"90{k}|a|{now}|Unknown|Unknown|00:00:00|PENDING",
        f"91{k}|a|{now}|None|{now}|00:00:00|CANCELLED by 5",
        f"92{k}|a|{now}|{now}|{now}|00:00:00|CANCELLED+",
        f"93{k}|a|{now}|{now}|Unknown|1-02:00:00|RUNNING",
    ]
    return "\n".join(rows + others[k : k + 1])


def fixed_width(text):
    header, *rows = (line.split("|") for line in text.splitlines())
    widths = [12, 10, 19, 19, 19, 10, 10]
    ruled = [header, ["-" * w for w in widths], *rows]
    return "\n".join(
        "".join(f"{c[:w]:>{w}} " for c, w in zip(r, widths, strict=True)) for r in ruled
    )


SACCT = lines(sacct, "JobID|JobName|Submit|Start|End|Elapsed|State\n")
BALANCED = "app/web/50dc 192.0.2.7:2817 10.0.0.1:80 0.001 {} 0.002 200 200 34 366 "
BALANCED += '"GET http://a.example:80/ HTTP/1.1" "curl/8" - -'
IIS = "#Software: Microsoft Internet Information Services 10.0\n#Fields: "
LOGS = {
    "nginx": lines(lambda k, t, d: combined(after(t, d), f"{d}.000")),
    "nginx with upstreams": lines(
        lambda k, t, d: combined(
            after(t, d), f'"-" {"0.100, 0.200" if k % 2 else "0.300"} {d}.000 .'
        )
    ),
    "nginx with keys": lines(
        lambda k, t, d: combined(after(t, d), f'uct="0.001" rt={d}.000 urt="0.500, 0.100"')
    ),
    "nginx as pairs": lines(
        lambda k, t, d: f"time_local={after(t, d):%d/%b/%Y:%T %z} status=200 request_time={d}.000"
    ),
    "nginx as JSON": json_lines(
        lambda k, t, d: {
            "time_iso8601": after(t, d).isoformat(),
            "request_time": f"{d}.000",
            "upstream_response_time": "0.100",
        }
    ),
    "nginx ingress": lines(
        lambda k, t, d: combined(
            after(t, d), f"80 {d}.000 [web-80] [] 10.0.0.1:80 512 0.900 200 f3"
        )
    ),
    "Apache %D": lines(lambda k, t, d: combined(t, d * 10**6)),
    "Apache common %D": lines(lambda k, t, d: "a.example:443 " + common(t, f" {d * 10**6}")),
    "Apache %T/%D": lines(lambda k, t, d: combined(t, f"{d}/{d * 10**6}")),
    "Apache %T %D": lines(lambda k, t, d: combined(t, f"{d} {d * 10**6}")),
    "Traefik": lines(lambda k, t, d: combined(t, f'{k} "web@file" "http://10.0.0.1" {d}000ms')),
    "HAProxy HTTP": lines(
        lambda k, t, d: (
            f"Mar 13 23:59:01 lb haproxy[14]: 192.0.2.7:3317 [{t:%d/%b/%Y:%T}.000] in~ "
            f"app/s1 0/{k}/1/9/{1000 * d + k} 200 2750 - - ---- 1/1/1/1/0 0/0 "
            f'{{a b}} "GET / HTTP/1.1"'
        )
    )
    + "192.0.2.7:1 [14/Mar/2024:00:01:00.000] in in/<NOSRV> -1/-1/-1/-1/8 "
    + '400 0 - - CR-- 2/2/0/0/0 0/0 "<BADREQ>"',
    "HAProxy TCP": lines(
        lambda k, t, d: (
            f"haproxy[14]: 192.0.2.7:3313 [{t:%d/%b/%Y:%T}.000] in db/s1 0/0/{d}000 "
            "212 -- 0/0/0/0/3 0/0"
        )
    ),
    "ALB": lines(
        lambda k, t, d: (
            f"h2 {iso(after(t, d + 1))} {BALANCED.format(d)} arn:aws:x "
            f'"Root=1-5" "-" "-" 0 {iso(t)} "forward" "-" "-"'
        )
    ),
    "classic ELB": lines(lambda k, t, d: f"{iso(t)} {BALANCED.format(d)}")
    + f"{iso(ZERO)} {BALANCED.format(-1)}",
    "Envoy": lines(
        lambda k, t, d: f'[{iso(t)}] "POST /a HTTP/2" 204 - 154 0 {d}000 100 "-" "go" "id" "a" "b"'
    ),
    "Istio": lines(
        lambda k, t, d: (
            f'[{iso(t)}] "GET /a HTTP/1.1" 200 - via_upstream - "-" 0 135 {d}000 4 "-" "curl" "id"'
        )
    ),
    "Envoy as JSON": json_lines(
        lambda k, t, d: {"start_time": iso(t), "duration": d * 1000, "response_flags": "-"}
    ),
    "CloudFront": "#Version: 1.0\n#Fields: date time x-edge-location sc-status time-taken\n"
    + lines(lambda k, t, d: f"{after(t, d):%F|%T}|LAX1|200|{d}.000").replace("|", "\t"),
    "IIS whose fields change": lines(
        lambda k, t, d: (
            f"{after(t, d):%F %T} 192.0.2.1 {d}000 200"
            if k < 20
            else f"{IIS}date time sc-status time-taken\n" * (k == 20)
            + f"{after(t, d):%F %T} 200 {d}000"
        ),
        f"{IIS}date time s-ip time-taken sc-status\n",
    ),
    "JMeter with dates": lines(
        lambda k, t, d: f'{t:%Y/%m/%d %T}.000,{d}000,"a, b",200,OK,Users 1-{k},text,true,,9'
    ),
    "sacct": SACCT,
    "sacct with last bars": SACCT.replace("\n", "|\n"),
    "sacct of fixed width": fixed_width(SACCT),
    "SWF": lines(lambda k, t, d: f"{k} {(t - ZERO).seconds} 5 {d} 8" + " -1" * 13, "; Version: 2\n")
    + "41 77 5 -1 8"
    + " -1" * 13,
    "calls": lines(
        lambda k, t, d: f"{k},{t:%m/%d/%Y,%I:%M:%S %p},0:00:{k:02},0:00:{d - 1:02},,0:00:01",
        "Call ID,Date,Time,Wait Time,Talk Time,Hold Time,Wrap-up Time\n",
    ),
    "calls by the clock": lines(
        lambda k, t, d: f"{t:%d.%m.%Y;%T};{after(t, 50):%T};{after(t, 50 + d):%T}",
        "Date;Queued;Answered;Ended\n",
    ),
    "two dates and two clocks": lines(
        lambda k, t, d: f"{t:%F,%T},{after(t, d):%F,%T}",
        "Start Date,Start Time,End Date,End Time\n",
    ),
    "taxis": lines(
        lambda k, t, d: f"2,{t:%F %T},{after(t, d):%F %T},1,{k}.5",
        "VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,passenger_count,trip_distance\n",
    ),
    "rides": lines(
        lambda k, t, d: f"{after(t, k):%F %T},{after(t, k + d):%F %T},{t:%F %T},{d}",
        "pickup_datetime,dropoff_datetime,request_datetime,trip_time\n",
    ),
    "a stamp at the end beside the start": lines(
        lambda k, t, d: f"{iso(after(t, d))},{iso(t)},{d}000", "timestamp,start,duration_ms\n"
    ),
    "a unit that the ends show": lines(
        lambda k, t, d: f"{iso(t)},{iso(after(t, d))},{d}000", "start,end,duration\n"
    ),
    "ends alone": lines(lambda k, t, d: f"{iso(after(t, d))},{d}s", "finished_at,took\n"),
    "a birthday": lines(
        lambda k, t, d: f"19{50 + k}-01-01 00:00,{iso(t)},{d}s", "user_create,ts,took\n"
    ),
    "a simulation": lines(
        lambda k, t, d: f"{ARRIVALS[k]},{ARRIVALS[k] + 3},{ARRIVALS[k] + 3 + d}",
        "arrival,service_start,service_end\n",
    ),
    "a commented header": lines(
        lambda k, t, d: f"{ARRIVALS[k]} {d}", "# note 1 of 2\n" * 300 + "# time duration\n"
    ),
    "ctime": lines(lambda k, t, d: f"{t.ctime()},PT{d}S", "when,elapsed\n"),
    "digits alone": lines(
        lambda k, t, d: f"{t:%Y%m%d%H%M%S},0 days 00:00:{d:02}", "when,elapsed\n"
    ),
    "logfmt": lines(lambda k, t, d: f'{iso(t)} INFO msg="a took=1" path=/a duration=0m{d}s'),
    "nested keys": json_lines(
        lambda k, t, d: {
            "service": {"version": 2},
            "http": {"start": iso(t), "latency": {"ms": d * 1e3}},
        }
    ),
    "an array": json.dumps(records(lambda k, t, d: {"ts": t.timestamp(), "dur": d}), indent=1),
    "objects in a row": "".join(
        json.dumps(r, indent=1) for r in records(lambda k, t, d: {"t": iso(t), "dur": d})
    ),
    "columns": json.dumps({"t": ARRIVALS, "duration": DURATIONS}),
    "rows": json.dumps([["t", "duration"], *zip(ARRIVALS, DURATIONS, strict=True)]),
    "OpenTelemetry": json.dumps(
        {
            "resourceSpans": records(
                lambda k, t, d: {
                    "scopeSpans": [
                        {
                            "spans": [
                                {
                                    "startTimeUnixNano": f"{t.timestamp():.0f}{0:09}",
                                    "endTimeUnixNano": f"{t.timestamp() + d:.0f}{0:09}",
                                }
                            ]
                        }
                    ]
                }
            )
        }
    ),
    "Jaeger": json.dumps(
        {
            "data": records(
                lambda k, t, d: {
                    "spans": [
                        {
                            "spanID": "a",
                            "operationName": "b",
                            "startTime": int(t.timestamp() * 1e6),
                            "duration": d * 10**6,
                        }
                    ]
                }
            )
        }
    ),
    "nginx behind proxies": lines(
        lambda k, t, d: combined(after(t, d), f'"10.0.0.{k}, 10.0.0.2" {d}.000 {d - 1}.900')
    ),
    "nginx for Amplify": lines(
        lambda k, t, d: combined(
            after(t, d),
            f'"-" "example.com" sn="example.com" rt={d}.000 ua="10.0.0.1:80" us="200" ut="0.5" '
            f'ul="12" cs=-',
        )
    ),
    "nginx quoted": lines(lambda k, t, d: combined(after(t, d), f'"{d}.000"')),
    "nginx with ISO dates": lines(
        lambda k, t, d: (
            f'2001:db8::1 - bob [{after(t, d).isoformat()}] "GET / HTTP/2.0" 200 5 "-" "a" {d}.000'
        )
    ),
    "nginx time first": lines(
        lambda k, t, d: (
            f'1.2.3.4 - - [{after(t, d):%d/%b/%Y:%T %z}] {d}.000 "GET / HTTP/1.1" 200 5 "-" "a"'
        )
    ),
    "nginx time before status": lines(
        lambda k, t, d: (
            f'1.2.3.4 - - [{after(t, d):%d/%b/%Y:%T %z}] "GET / HTTP/1.1" {d}.000 200 5 "-" "a"'
        )
    ),
    "nginx bad requests": lines(
        lambda k, t, d: combined(after(t, d), f"{d}.000").replace(
            "GET /a?rt=9 HTTP/1.1", ["", "\\x16\\x03", "-", "GET /"][k % 4]
        )
    ),
    "nginx as LTSV": lines(
        lambda k, t, d: (
            f"time:{after(t, d):%d/%b/%Y:%T %z}\thost:1.2.3.4\treq:GET / "
            f"HTTP/1.1\tstatus:200\tsize:5\treqtime:{d}.000\tapptime:0.1"
        )
    ),
    "nginx syslog": lines(
        lambda k, t, d: f"{t:%b %d %T} web1 nginx: " + combined(after(t, d), f"{d}.000")
    ),
    "nginx from Compose": lines(lambda k, t, d: "web_1  | " + combined(after(t, d), f"{d}.000")),
    "nginx from Docker": json_lines(
        lambda k, t, d: {
            "log": combined(after(t, d), f"{d}.000") + "\n",
            "stream": "stdout",
            "time": iso(after(t, d)),
        }
    ),
    "nginx's msec": json_lines(
        lambda k, t, d: {
            "msec": f"{after(t, d).timestamp():.3f}",
            "status": "200",
            "request_time": f"{d}.000",
            "request_length": "4",
        }
    ),
    "Apache %D before the referrer": lines(lambda k, t, d: common(t, f' {d * 10**6} "-" "curl"')),
    "Apache %T/%D in stars": lines(lambda k, t, d: combined(t, f"**{d}/{d * 10**6}**")),
    "HAProxy HTTPS": lines(
        lambda k, t, d: (
            f"{iso(t)} lb haproxy[14]: ::ffff:192.0.2.7:3317 [{t:%d/%b/%Y:%T}.000] in app/s1 "
            f'0/0/1/9/{1000 * d} 200 2750 - - ---- 1/1/1/1/0 0/0 "GET / HTTP/1.1" 0/0/0/0/0 '
            f"a.b/TLSv1.3/X"
        )
    ),
    "NLB": lines(
        lambda k, t, d: (
            f"tls 2.0 {after(t, d):%FT%T} net/my/c6e g3d4 72.21.218.154:51341 172.100.100.185:443 "
            f'{d}000 2 98 246 - arn:aws:acm:x - ECDHE tlsv12 - my.elb h2 h2 "h2","http/1.1" '
            f"{t:%FT%T}"
        )
    ),
    "Google's balancer": json.dumps(
        records(
            lambda k, t, d: {
                "httpRequest": {"latency": f"{d}.000000s", "status": 200, "requestSize": "12"},
                "insertId": "a",
                "receiveTimestamp": iso(after(t, d + 2)),
                "timestamp": iso(t),
                "resource": {"type": "http_load_balancer"},
            }
        ),
        indent=1,
    ),
    "Azure gateway": json_lines(
        lambda k, t, d: {
            "timeStamp": t.isoformat(),
            "operationName": "ApplicationGatewayAccess",
            "properties": {
                "timeTaken": d,
                "serverResponseLatency": "0.02",
                "clientResponseTime": 0,
                "httpStatus": 200,
            },
        }
    ),
    "Cloudflare": json_lines(
        lambda k, t, d: {
            "EdgeStartTimestamp": ms(t) * 10**6,
            "EdgeEndTimestamp": ms(after(t, d)) * 10**6,
            "EdgeResponseBytes": 5,
            "EdgeResponseStatus": 200,
        }
    ),
    "S3": lines(
        lambda k, t, d: (
            f'79a5 bucket [{t:%d/%b/%Y:%T %z}] 192.0.2.3 79a5 3E57 REST.GET.VERSIONING - "GET '
            f'/b?versioning HTTP/1.1" 200 - 113 - {d}000 7 "-" "S3Console/0.4" - s9l= SigV4'
        )
    ),
    "Heroku": lines(
        lambda k, t, d: (
            f'{t:%FT%T.%f}+00:00 heroku[router]: at=info method=GET path="/" host=a.b dyno=web.1 '
            f"connect=1ms service={d}000ms status=200 bytes=13"
        )
    ),
    "Squid": lines(
        lambda k, t, d: (
            f"{after(t, d).timestamp():.3f} {d * 1000:6} 192.168.0.68 TCP_MISS/200 507 GET "
            f"http://a.b/ - DIRECT/1.2.3.4 text/html"
        )
    ),
    "pino": json_lines(
        lambda k, t, d: {
            "level": 30,
            "time": ms(after(t, d)),
            "pid": 1,
            "hostname": "a",
            "res": {"statusCode": 200},
            "responseTime": d * 1000,
            "msg": "request completed",
        }
    ),
    "IIS with quotation marks": "#Software: Microsoft Internet Information Services "
    "10.0\n#Version: 1.0\n#Date: 2024-03-13 00:00:00\n#Fields: date time s-ip cs-method "
    "cs-uri-stem cs-uri-query s-port cs-username c-ip cs(User-Agent) cs(Referer) sc-status "
    "sc-substatus sc-win32-status time-taken\n"
    + lines(
        lambda k, t, d: (
            f'{after(t, d):%F %T} ::1 GET /a "q=1,2;"x 80 - ::1 Mozilla/5.0+(a,+b;) - 200 0 0 '
            f"{d}000"
        )
    ),
    "JMeter with line breaks": lines(
        lambda k, t, d: (
            f"{ms(t)},{d}000,Home,{'Non HTTP response code: java.net.X' if k % 7 == 0 else 200},"
            f'"a\nb",TG 1-{k},text,true,,1,2,3,3,http://a,{d}00,0,3'
        ),
        "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,"
        "failureMessage,bytes,sentBytes,grpThreads,allThreads,URL,Latency,IdleTime,Connect\n",
    ),
    "JMeter old headless": lines(
        lambda k, t, d: f"{ms(t)},{d}000,Home,200,OK,Thread Group 1-{k},text,true,1234,{d}00"
    ),
    "JMeter headless no datatype": lines(
        lambda k, t, d: (
            f"{ms(t)},{d}000,Home,200,OK,bzm - Concurrency Thread Group-ThreadStarter 1-{k},,TRUE,"
            f",1234,{d}00"
        )
    ),
    "JMeter headless short": lines(
        lambda k, t, d: f"{ms(t)},{d}000,Home,200,TG 1-{k},true,1234,1,1,{d}00"
    ),
    "sacct all": lines(
        lambda k, t, d: (
            f"{k}|u|{t:%FT%T}|{after(t, 5):%FT%T}|{after(t, 9):%FT%T}|{after(t, 9 + d):%FT%T}|"
            f"{hms(d)}|1-00:00:00|{hms(2 * d)}|00:01.234|4|COMPLETED|0:0"
        ),
        "JobID|User|Submit|Eligible|Start|End|Elapsed|Timelimit|CPUTime|TotalCPU|NCPUS|State|"
        "ExitCode\n",
    ),
    "sacct no elapsed": lines(
        lambda k, t, d: f"{k}|{t:%FT%T}|{after(t, 9):%FT%T}|{after(t, 9 + d):%FT%T}",
        "JobID|Submit|Start|End\n",
    )
    + f"99|{ZERO:%FT%T}|Unknown|Unknown\n",
    "sacct no id": lines(
        lambda k, t, d: f"{t:%FT%T}|{after(t, 9):%FT%T}|{hms(d)}", "Submit|Start|Elapsed\n"
    )
    + f"{ZERO:%FT%T}|Unknown|00:00:00\n",
    "sacct epoch": lines(
        lambda k, t, d: f"{k}|{ms(t) // 1000}|{ms(t) // 1000 + 9}|{d}",
        "JobIDRaw|Submit|Start|ElapsedRaw\n",
    ),
    "sacct mm:ss": lines(lambda k, t, d: f"{k}|{t:%FT%T}|00:{d:02}", "JobID|Submit|Elapsed\n"),
    "sacct noheader": lines(
        lambda k, t, d: (
            f"{k + 100}|{t:%FT%T}|{after(t, 9):%FT%T}|{after(t, 9 + d):%FT%T}|{hms(d)}|COMPLETED"
        )
    ),
    "sacct json": json.dumps(
        {
            "meta": {"a": 1},
            "jobs": records(
                lambda k, t, d: {
                    "job_id": k,
                    "time": {
                        "elapsed": d,
                        "eligible": ms(t) // 1000 + 1,
                        "end": ms(t) // 1000 + 9 + d,
                        "start": ms(t) // 1000 + 9,
                        "submission": ms(t) // 1000,
                        "suspended": 0,
                        "limit": {"number": 60},
                        "total": {"seconds": 3},
                    },
                    "steps": [],
                }
            ),
        }
    ),
    "sacct het steps": lines(
        lambda k, t, d: f"{k}+0|{t:%FT%T}|{hms(d)}\n{k}+0.extern|{t:%FT%T}|{hms(d)}",
        "JobID|Submit|Elapsed\n",
    ),
    "swf aligned": "; Version: 2.2\n;\n;Note: x\n"
    + lines(
        lambda k, t, d: (
            f"{k + 1:6} {(t - ZERO).seconds:8} -1 {d:6} 8 358.00 -1 8 600 -1 1 3 1 -1 1 -1 -1 -1"
        )
    ),
    "contacts": lines(
        lambda k, t, d: f"a{k},{iso(t)},{iso(after(t, 20))},{iso(after(t, 20 + d))}",
        "ContactId,InitiationTimestamp,ConnectedToAgentTimestamp,DisconnectTimestamp\n",
    ),
    "twilio": lines(
        lambda k, t, d: f'CA{k},"{t:%a, %d %b %Y %T %z}","{after(t, d):%a, %d %b %Y %T %z}",{d}',
        "Sid,StartTime,EndTime,Duration\n",
    ),
    "entry exit": lines(
        lambda k, t, d: f"{k},{t:%F %T},{after(t, d):%F %T}", "id,entry_time,exit_time\n"
    ),
    "bikes": lines(
        lambda k, t, d: f"{d},{t:%F %T}.0000,{after(t, d):%F %T}.0000,72,1980",
        "tripduration,starttime,stoptime,start station id,birth year\n",
    ),
    "GitHub jobs": json.dumps(
        {
            "total_count": 40,
            "jobs": records(
                lambda k, t, d: {
                    "id": k,
                    "created_at": iso(t),
                    "started_at": iso(after(t, 4)),
                    "completed_at": iso(after(t, 4 + d)),
                    "steps": [{"started_at": iso(t), "completed_at": iso(t)}] * 3,
                }
            ),
        }
    ),
    "GitLab jobs": json.dumps(
        records(
            lambda k, t, d: {
                "id": k,
                "commit": {"created_at": iso(after(t, -9))},
                "created_at": iso(t),
                "started_at": iso(after(t, 4)),
                "finished_at": iso(after(t, 4 + d)),
                "duration": d + 0.0,
                "queued_duration": 4.0,
                "user": {"created_at": iso(ZERO)},
            }
        )
    ),
    "functions": lines(
        lambda k, t, d: f"a,f,{ARRIVALS[k] + d}.0,{d}.0", "app,func,end_timestamp,duration\n"
    ),
    "HAR": json.dumps(
        {
            "log": {
                "pages": [],
                "entries": records(
                    lambda k, t, d: {
                        "startedDateTime": iso(t),
                        "time": d * 1000,
                        "request": {"method": "GET"},
                        "timings": {"wait": 3, "send": 1},
                    }
                ),
            }
        }
    ),
    "hey": lines(
        lambda k, t, d: f"{d}.0,0.0,0.0,0.0,0.1,0.0,200,{ARRIVALS[k]}.0",
        "response-time,DNS+dialup,DNS,Request-write,Response-delay,Response-read,status-code,"
        "offset\n",
    ),
    "vegeta": json_lines(
        lambda k, t, d: {
            "attack": "",
            "seq": k,
            "code": 200,
            "timestamp": iso(t),
            "latency": d * 10**9,
            "bytes_out": 0,
            "bytes_in": 5,
        }
    ),
    "ab": "starttime\tseconds\tctime\tdtime\tttime\twait\n"
    + lines(lambda k, t, d: f"{t.ctime()}\t{ms(t) // 1000}\t0\t{d}000\t{d}000\t3"),
    "Elasticsearch hits": json.dumps(
        {
            "took": 3,
            "hits": {
                "hits": records(
                    lambda k, t, d: {
                        "_id": "a",
                        "_source": {"@timestamp": iso(t), "duration_ms": d * 1000},
                    }
                )
            },
        }
    ),
    "psql": " created_at | duration_ms\n------------+------\n"
    + lines(lambda k, t, d: f" {t:%F %T}+00 | {d}000")
    + "(40 rows)\n",
    "mysql": "+---+---+\n| created_at | duration_ms |\n+---+---+\n"
    + lines(lambda k, t, d: f"| {t:%F %T} | {d}000 |")
    + "+---+---+\n",
    "German headings": lines(lambda k, t, d: f"{t:%d.%m.%Y};{t:%T};{d}", "Datum;Uhrzeit;Dauer\n"),
    "a row of totals": lines(lambda k, t, d: f"{t:%F %T},{d}", "time,duration\n")
    + f"Total,{sum(DURATIONS)}\n",
    "a row of units": lines(lambda k, t, d: f"{k},{t},{d}000", "id,time,duration\n-,,ms\n"),
    "a total at the side": lines(lambda k, t, d: f"{k},{t},{d}s", "id,time,took\n") + "Total,,9s",
    "a code fence": lines(lambda k, t, d: f"{t},{d}s", "```csv\ntime,took\n") + "```",
    "a request's time": lines(lambda k, t, d: f"{ARRIVALS[k]},{d}", "ts,request_time\n"),
    "two times without names": lines(lambda k, t, d: f"{t:%F %T},{after(t, d):%F %T}"),
}
LOGS["HAProxy with notices"] = (
    f"Mar 13 23:00:00 lb haproxy[14]: Proxy in started.\n{LOGS['HAProxy HTTP']}\n"
    "192.0.2.7:5 [14/Mar/2024:00:40:00.000] in/1: SSL handshake failure\n"
)
