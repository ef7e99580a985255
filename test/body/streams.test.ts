import assert from 'node:assert/strict';
import { once } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { describe, test } from 'node:test';
import { DataQueue, EMPTY_PAYLOAD, EofStream, StreamReader } from 'aiowire';
import fc from 'fast-check';
import { gather, joined, recordingSource, SEED, trickled } from './feeding.ts';

const bytes = (text) => Buffer.from(text);
const texts = async (iterable) => (await gather(iterable)).map(String);

describe('StreamReader', () => {
  test('mixes every kind of read without losing or repeating a byte', async () => {
    const reader = StreamReader.from('one\r\ntwo--three\nrest');
    assert.equal(String(await reader.read(0)), '');
    assert.equal(String(await reader.read(2)), 'on');
    assert.equal(String(await reader.readLine()), 'e\r\n');
    assert.equal(String(await reader.readUntil('--')), 'two--');
    assert.equal(String(await reader.readExactly(6)), 'three\n');
    assert.deepEqual([reader.isEof(), reader.atEof()], [true, false]);
    assert.equal(String(await reader.read()), 'rest');
    assert.equal(reader.atEof(), true);
    assert.equal((await reader.readAny()).length, 0);
  });

  test('finds a separator however the bytes are split', async () => {
    const letters = (minLength, maxLength) => fc.string({ unit: fc.constantFrom('a', 'b'), minLength, maxLength });
    const sizes = fc.array(fc.integer({ min: 1, max: 7 }), { minLength: 1 });
    const property = fc.asyncProperty(letters(0, 60), letters(1, 4), sizes, async (text, separator, split) => {
      const reader = trickled(text, split);
      const pieces = text.split(separator);
      for (const piece of pieces.slice(0, -1))
        assert.equal(String(await reader.readUntil(separator)), piece + separator);
      assert.equal(String(await reader.readUntil(separator)), pieces.at(-1));
    });
    await fc.assert(property, { seed: SEED, numRuns: 200 });
  });

  test('iterates by line, by size and by chunk', async () => {
    assert.deepEqual(await texts(trickled('a\n\nbc').iterLines()), ['a\n', '\n', 'bc']);
    assert.deepEqual(await texts(StreamReader.from('abcde').iterChunked(2)), ['ab', 'cd', 'e']);
    assert.deepEqual(await texts(trickled('abcde', [3])), ['abc', 'de']);
    assert.deepEqual(await gather(EMPTY_PAYLOAD), []);
  });

  test('gathers a body that comes in chunks of very different sizes', async () => {
    const body = Buffer.from(Array.from({ length: 90_000 }, (_, index) => index % 251));
    assert.deepEqual(await trickled(body, [1, 700, 2, 2047, 2000, 1500, 2048, 3]).read(), body);
  });

  test('pauses its source when full and resumes it when half empty', async () => {
    const source = recordingSource();
    const reader = new StreamReader({ source, highWaterMark: 8 });
    for (const chunk of ['ab', 'cd', 'ef', 'gh', 'ij']) reader.feedData(bytes(chunk));
    await reader.readExactly(4);
    assert.deepEqual(source.calls, ['pause']);
    await reader.readAny();
    assert.deepEqual(source.calls, ['pause', 'resume']);
  });

  test('gives the bytes that came before a failure, then the failure, and never a short body', async () => {
    const failure = new Error('reset');
    const failed = () => {
      const reader = new StreamReader();
      reader.feedData(bytes('line\npart'));
      reader.setException(failure);
      reader.setException(new Error('later'));
      reader.feedEof();
      return reader;
    };
    const reader = failed();
    assert.equal(String(await reader.readLine()), 'line\n');
    await assert.rejects(reader.readLine(), failure);
    await assert.rejects(reader.readAny(), failure);
    assert.deepEqual([reader.exception(), reader.atEof()], [failure, false]);
    await assert.rejects(failed().read(), failure);
  });

  test('a body that has arrived whole stays whole', async () => {
    const reader = StreamReader.from('whole');
    reader.setException(new Error('the connection closed afterwards'));
    assert.equal(String(await reader.read()), 'whole');
  });

  test('cancel drops what is buffered, tells the source once and rejects reads', async () => {
    const source = recordingSource();
    const reader = new StreamReader({ source });
    reader.feedData(bytes('x'));
    const waiting = reader.readExactly(2);
    reader.cancel();
    reader.cancel();
    await assert.rejects(waiting, { code: 'ERR_STREAM_CANCELLED' });
    await assert.rejects(reader.read(), { code: 'ERR_STREAM_CANCELLED' });
    assert.deepEqual(source.calls, ['cancel']);
    reader.feedEof();
    assert.deepEqual([reader.isEof(), reader.atEof()], [true, false]);
    EMPTY_PAYLOAD.cancel();
    assert.equal((await EMPTY_PAYLOAD.read()).length, 0);
  });

  test('an aborted read loses nothing', async () => {
    const reads = [(r, o) => r.read(o), (r, o) => r.readLine(o), (r, o) => r.readExactly(9, o)];
    for (const read of reads) {
      const reader = new StreamReader();
      const controller = new AbortController();
      reader.feedData(bytes('ab'));
      const aborted = read(reader, controller);
      controller.abort();
      reader.feedData(bytes('cd'));
      reader.feedEof();
      await assert.rejects(aborted, { name: 'AbortError' });
      assert.equal(String(await reader.read()), 'abcd');
    }
  });

  test('a short readExactly and an overlong line fail and leave the bytes', async () => {
    const reader = trickled('abcde');
    await assert.rejects(reader.readExactly(6), { code: 'ERR_INCOMPLETE_READ', message: /5 of the 6/ });
    await assert.rejects(reader.readLine({ maxLineSize: 4 }), { code: 'ERR_LINE_TOO_LONG', message: /maxLineSize/ });
    assert.equal(String(await reader.readLine({ maxLineSize: 5 })), 'abcde');
    await assert.rejects(StreamReader.from(Buffer.alloc(4 * 2 ** 20 + 1)).readLine(), { code: 'ERR_LINE_TOO_LONG' });
  });

  test('refuses misuse', async () => {
    const reader = new StreamReader();
    const first = reader.readAny();
    await assert.rejects(reader.readAny(), /already waiting/);
    for (const size of [-2, 1.5, Number.NaN, '3']) await assert.rejects(reader.read(size), TypeError);
    await assert.rejects(reader.readUntil(''), TypeError);
    assert.throws(() => reader.iterChunked(0), TypeError);
    assert.throws(() => reader.feedData('text'), TypeError);
    reader.feedEof();
    assert.throws(() => reader.feedData(bytes('late')), /after feedEof/);
    assert.equal((await first).length, 0);
  });

  test('bridges to and from Node and web streams, with failures and cancellation', async () => {
    assert.equal(String(await joined(trickled('node').toReadable())), 'node');
    assert.equal(await new Response(trickled('web').toWeb()).text(), 'web');
    assert.equal(String(await StreamReader.from(Readable.from(['é', bytes('!')])).read()), 'é!');
    assert.equal(String(await StreamReader.from(new Blob(['blob']).stream()).read()), 'blob');

    for (const bridge of ['toReadable', 'toWeb']) {
      const broken = new PassThrough();
      const reader = StreamReader.from(broken);
      broken.destroy(new Error('broke'));
      await assert.rejects(joined(reader[bridge]()), /broke/);
    }
    for (const giveUp of [(reader) => reader.toReadable().destroy(), (reader) => reader.toWeb().cancel()]) {
      const origin = new PassThrough();
      giveUp(StreamReader.from(origin));
      await once(origin, 'close');
    }
  });
});

describe('DataQueue', () => {
  test('gives items in order, whatever they are, and then EofStream', async () => {
    const queue = new DataQueue();
    const first = queue.read();
    for (const item of [1, undefined, null]) queue.feedData(item);
    queue.feedEof();
    assert.equal(await first, 1);
    assert.deepEqual([queue.length, queue.isEof(), queue.atEof()], [2, true, false]);
    assert.deepEqual(await gather(queue), [undefined, null]);
    await assert.rejects(queue.read(), EofStream);
    assert.throws(() => queue.feedData(2), /after feedEof/);
  });

  test('a failure comes after the items before it', async () => {
    const queue = new DataQueue();
    queue.feedData('a');
    queue.setException(new Error('broke'));
    assert.equal(await queue.read(), 'a');
    await assert.rejects(gather(queue), /broke/);
    assert.equal(queue.exception().message, 'broke');
  });

  test('a bounded queue pauses its source by the sizes of its items', async () => {
    const source = recordingSource();
    const queue = new DataQueue({ highWaterMark: 10, source });
    assert.deepEqual([queue.feedData('a', 3), queue.feedData('b', 3), queue.feedData('c', 4)], [true, true, false]);
    await queue.read();
    assert.deepEqual(source.calls, ['pause']);
    await queue.read();
    assert.deepEqual(source.calls, ['pause', 'resume']);
  });

  test('has one reader, whose wait can be aborted', async () => {
    const queue = new DataQueue();
    const controller = new AbortController();
    const waiting = queue.read(controller);
    await assert.rejects(queue.read(), /already waiting/);
    controller.abort();
    queue.feedData('kept');
    await assert.rejects(waiting, { name: 'AbortError' });
    assert.equal(await queue.read(), 'kept');
  });
});
