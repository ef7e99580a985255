// Load from wrk and h2load. The answer is checked before and after, and any error during the load fails the run.
import assert from 'node:assert/strict';
import { DRIVER, programPath, runProgram, start } from './processes.js';

export const BROWSER_HEADERS = {
  'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  Accept: 'application/json, text/plain, */*',
  'Accept-Language': 'en-GB,en;q=0.9',
  'Accept-Encoding': 'gzip, deflate, br',
  Referer: 'http://127.0.0.1/app/users',
};

const headerFlags = (headers) => Object.entries(headers).flatMap((pair) => ['-H', pair.join(': ')]);

export async function wrk(server, request, { seconds, warmUpSeconds }) {
  const { path, method = 'GET', body, expected, status = 200, pipeline = 1, connections = 64 } = request;
  const headers = { ...BROWSER_HEADERS, ...request.headers };
  const url = server.origin + path;
  const verify = async () => {
    const response = await fetch(url, { method, headers, body });
    const answer = Buffer.from(await response.arrayBuffer());
    assert.equal(response.status, status);
    if (expected instanceof RegExp) assert.match(String(answer), expected);
    else if (status === 200)
      assert.ok(answer.equals(Buffer.from(expected)), `Wrong answer: ${answer.subarray(0, 200)}`);
  };
  const load = async (duration) => {
    const flags = ['-t1', `-c${connections}`, `-d${duration}s`, '--timeout', '10s', '-s', programPath('wrk.lua')];
    const output = await start(
      DRIVER,
      'wrk',
      ...flags,
      ...headerFlags(headers),
      url,
      '--',
      method,
      pipeline,
      body ?? '',
    ).output();
    const figures = JSON.parse(output.split('\n').at(-1));
    assert.equal(figures.errors, 0, output);
    assert.equal(figures.refusals, status < 400 ? 0 : figures.requests, output);
    return figures;
  };
  await verify();
  await load(warmUpSeconds);
  const usedBefore = server.processorMicroseconds();
  const { requests, microseconds, p99 } = await load(seconds);
  const used = server.processorMicroseconds() - usedBefore;
  const peak = server.peakMegabytes();
  await verify();
  const lines = [
    `${method} ${path} HTTP/1.1`,
    'Host: 127.0.0.1',
    ...Object.entries(headers).map((pair) => pair.join(': ')),
  ];
  const latency =
    pipeline === 1
      ? { 'p99 ms': p99 / 1000 }
      : await runProgram(
          DRIVER,
          'pipelined-latency.js',
          `${lines.join('\r\n')}\r\n\r\n`,
          server.port,
          connections,
          pipeline,
          seconds,
        );
  return {
    'requests/s': (requests * 1e6) / microseconds,
    'µs a request': used / requests,
    ...latency,
    'peak MB': peak,
  };
}

export async function h2load(server, { path, expected }, { seconds, warmUpSeconds }) {
  const url = server.origin + path;
  const verify = async () => assert.equal(await start(DRIVER, 'nghttp', url).output(), expected);
  await verify();
  const flags = [
    '-t1',
    '-c8',
    '-m8',
    `-D${seconds}`,
    `--warm-up-time=${warmUpSeconds}`,
    ...headerFlags(BROWSER_HEADERS),
  ];
  const output = await start(DRIVER, 'h2load', ...flags, url).output();
  assert.match(output, /0 failed, 0 errored, 0 timeout\nstatus codes: \d+ 2xx, 0 3xx, 0 4xx, 0 5xx/);
  await verify();
  return { 'requests/s': Number(/([\d.]+) req\/s/.exec(output)[1]), 'peak MB': server.peakMegabytes() };
}
