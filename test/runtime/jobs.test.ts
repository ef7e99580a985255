import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setTimeout } from 'node:timers/promises';
import { currentSignal, JobClosedError, Scheduler, sleep } from 'aiowire/web';
import { captureLogs } from '../support/logs.ts';
import { latch } from '../support/wire.ts';

test('jobs run up to the limit, in order, and the queue is bounded', async () => {
  const scheduler = new Scheduler({ limit: 2, pendingLimit: 2 });
  const [started, gate] = [[], latch()];
  const jobs = [0, 1, 2, 3].map((index) => scheduler.spawn(() => started.push(index) && gate.then(() => index)));
  assert.deepEqual([started, scheduler.activeCount, scheduler.pendingCount, [...scheduler].length], [[0, 1], 2, 2, 4]);
  assert.deepEqual([jobs[1].active, jobs[2].pending], [true, true]);
  assert.throws(() => scheduler.spawn(() => {}), { code: 'ERR_SCHEDULER_FULL', message: /pendingLimit/ });
  gate.resolve();
  await scheduler.waitAndClose();
  assert.deepEqual([started, await jobs[3].wait(), jobs[3].closed], [[0, 1, 2, 3], 3, true]);
  assert.throws(() => scheduler.spawn(() => {}), /closed/);
  assert.deepEqual([new Scheduler().limit, new Scheduler().pendingLimit], [100, 10_000]);
});

test('a full queue of jobs that throw at once drains without deep recursion', async (t) => {
  const { records } = captureLogs(t);
  const [scheduler, gate, error] = [new Scheduler({ limit: 1 }), latch(), new Error()];
  scheduler.spawn(() => gate);
  for (let count = 0; count < 10_000; count++) scheduler.spawn(() => assert.ifError(error));
  gate.resolve();
  await scheduler.waitAndClose();
  assert.equal(records.length, 10_000);
});

test("a job's error is awaited or logged, never both and never neither", async (t) => {
  const { records } = captureLogs(t);
  const [scheduler, gate] = [new Scheduler(), latch()];
  await assert.rejects(scheduler.spawn(() => assert.fail('awaited')).wait(), /awaited/);
  const abandoned = scheduler.spawn(() => gate.then(() => assert.fail('logged')), { name: 'mailer' });
  await assert.rejects(abandoned.wait({ signal: AbortSignal.abort() }), { name: 'AbortError' });
  gate.resolve();
  await scheduler.waitAndClose();
  assert.deepEqual(
    records.map(({ message, err }) => [message, err.message]),
    [['The job mailer failed', 'logged']],
  );
});

test('closing aborts a running job, quietly, and a pending one never starts', async (t) => {
  const { records } = captureLogs(t);
  const scheduler = new Scheduler({ limit: 2 });
  const ambient = scheduler.spawn(() => sleep(60_000));
  scheduler.spawn((signal) => setTimeout(60_000, signal === currentSignal() || assert.fail(), { signal }));
  const pending = scheduler.spawn(() => assert.fail('started'));
  await pending.close();
  await ambient.close();
  for (const job of [pending, ambient]) await assert.rejects(job.wait(), JobClosedError);
  await scheduler.close();
  assert.deepEqual([scheduler.activeCount, records], [0, []]);
});

test('a job is a function, not a promise', () => {
  assert.throws(() => new Scheduler().spawn(Promise.resolve()), /not Promise/);
});

test('sleep resolves, or rejects with its signal', async () => {
  assert.equal(await sleep(1), undefined);
  const controller = new AbortController();
  const sleeping = sleep(60_000, { signal: controller.signal });
  controller.abort(new Error('woken'));
  await assert.rejects(sleeping, /woken/);
  await assert.rejects(sleep(60_000, { signal: controller.signal }), /woken/);
});
