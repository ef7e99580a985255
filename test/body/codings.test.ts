// Clients and servers reach these through their own options; here they are driven directly, to control every split.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { describe, test } from 'node:test';
import zlib from 'node:zlib';
import { StreamReader } from 'aiowire';
import { SUPPORTED_CODINGS } from '../../src/body/codecs.ts';
import { CompressingWriter } from '../../src/body/compressing-writer.ts';
import { canDecode, compress, decodeContent } from '../../src/body/content-coding.ts';
import { decodeText, encodeText } from '../../src/body/text.ts';
import { ZstdFrames } from '../../src/body/zstd-frames.ts';
import { latch } from '../support/wire.ts';
import { recordingSource, trickled } from './feeding.ts';

const TEXT = Buffer.from('All work and no play makes a dull body. '.repeat(20));
const PACK = {
  gzip: zlib.gzipSync,
  deflate: zlib.deflateSync,
  br: zlib.brotliCompressSync,
  zstd: zlib.zstdCompressSync,
};
const UNPACK = {
  gzip: zlib.gunzipSync,
  deflate: zlib.inflateSync,
  br: zlib.brotliDecompressSync,
  zstd: zlib.zstdDecompressSync,
};
const decoded = (bytes, coding, size = 2 ** 20) => decodeContent(trickled(bytes, [size]), coding).read();
const noise = (size) => createHash('shake128', { outputLength: size }).digest();

for (const coding of SUPPORTED_CODINGS) {
  describe(coding, () => {
    const packed = PACK[coding](TEXT);

    test('decodes at any split, with concatenated members', async () => {
      const twice = Buffer.concat([packed, packed, Buffer.alloc(coding === 'gzip' ? 3 : 0)]);
      for (const size of [1, 7, packed.length, 4096]) {
        assert.deepEqual(await decoded(packed, coding, size), TEXT);
        assert.deepEqual(await decoded(twice, coding, size), Buffer.concat([TEXT, TEXT]));
      }
      assert.equal((await decoded(Buffer.alloc(0), coding)).length, 0);
    });

    test('a body cut at any byte is a fault', async () => {
      const twice = Buffer.concat([packed, packed]);
      for (let length = 1; length < twice.length; length++) {
        if (length === packed.length) continue;
        const fault = { status: 400, code: 'ERR_BAD_CONTENT_CODING' };
        await assert.rejects(decoded(twice.subarray(0, length), coding), fault, `cut at ${length}`);
      }
    });

    test('other bytes, before or after, are a fault', async () => {
      const junk = Buffer.from('<html>this was never compressed</html>');
      await assert.rejects(decoded(junk, coding), { status: 400 });
      await assert.rejects(decoded(Buffer.concat([packed, junk]), coding), { status: 400 });
    });

    test('a response may have stray bytes after its content, but loses no member to that', async () => {
      const read = (size, ...pieces) =>
        decodeContent(trickled(Buffer.concat(pieces), [size]), coding, 4, 'lenient').read();
      for (const size of [1, 4096]) {
        for (const stray of ['\n', '\0\r\n', '<!-- made in 12 µs -->', '\n<b>Warning</b>'.repeat(9)]) {
          assert.deepEqual(await read(size, packed, packed, Buffer.from(stray)), Buffer.concat([TEXT, TEXT]));
        }
        await assert.rejects(read(size, packed, packed.subarray(0, -1)), /cut short/);
      }
      const cutOff = new StreamReader();
      cutOff.feedData(Buffer.concat([packed, Buffer.alloc(40, '\n')]));
      cutOff.setException(new Error('reset'));
      await assert.rejects(decodeContent(cutOff, coding, 4, 'lenient').read(), /reset/);
    });

    test('expands only as far as it is read, and cancels its input', async () => {
      const source = recordingSource();
      const input = new StreamReader({ source });
      input.feedData(await compress(coding, Buffer.alloc(16 * 2 ** 20)));
      input.feedData(packed);
      const output = decodeContent(input, coding);
      await output.readExactly(300_000);
      // By the time another decoder has got through as much, one that ignored backpressure would have moved on.
      await decoded(await compress(coding, Buffer.alloc(32 * 2 ** 20)), coding);
      assert.deepEqual(await input.readAny({ signal: AbortSignal.timeout(1000) }), packed);
      output.cancel();
      assert.deepEqual(source.calls, ['cancel']);
    });

    test('compresses whole bodies and streams', async () => {
      const large = noise(600_000);
      for (const body of [TEXT, large]) assert.deepEqual(UNPACK[coding](await compress(coding, body)), body);
      const chunks = [];
      const writer = new CompressingWriter(coding, { write: async (chunk) => void chunks.push(chunk) });
      await Promise.all([writer.write('é'), writer.write(large), writer.write(''), writer.end()]);
      assert.deepEqual(UNPACK[coding](Buffer.concat(chunks)), Buffer.concat([Buffer.from('é'), large]));
      await assert.rejects(writer.write('late'), /already ended/);
    });

    test('with flushEachWrite, each write can be decoded at once', async () => {
      const wire = new StreamReader();
      const writer = new CompressingWriter(
        coding,
        { write: async (chunk) => wire.feedData(chunk) },
        { flushEachWrite: true },
      );
      const lines = decodeContent(wire, coding);
      for (const line of ['first\n', 'second\n']) {
        await writer.write(line);
        assert.equal(String(await lines.readLine()), line);
      }
      writer.destroy();
      await assert.rejects(writer.write('more'), /abandoned/);
      wire.setException(new Error('reset'));
      await assert.rejects(lines.readLine(), /reset/);
    });
  });
}

test('the ends of zstd frames are known without the help of Node', () => {
  const frames = [
    ['28b52ffd', '20', '02', '110000', '6869'], // one segment, one raw block
    ['502a4d18', '03000000', 'aabbcc'], // skippable
    ['28b52ffd', '45', '00', '07', '0001', '020800', '61', '030800', '62', '11223344'], // two RLE blocks, a checksum
  ].map((fields) => Buffer.from(fields.join(''), 'hex'));
  const follower = new ZstdFrames();
  for (const frame of frames) {
    for (const [index, byte] of frame.entries()) {
      follower.follow(Buffer.of(byte));
      assert.equal(follower.isBetweenFrames, index === frame.length - 1);
    }
  }
});

test("gzip's optional fields are skipped, and its checks are made", async () => {
  const plain = PACK.gzip(TEXT);
  const head = Buffer.concat([plain.subarray(0, 10), Buffer.from('\x03\0a\0bname\0comment\0')]).fill(0x1e, 3, 4);
  const headCrc = Buffer.alloc(2);
  headCrc.writeUInt16LE(zlib.crc32(head) & 0xffff);
  const full = Buffer.concat([head, headCrc, plain.subarray(10)]);
  assert.deepEqual(UNPACK.gzip(full), TEXT);
  for (const size of [1, 4096]) assert.deepEqual(await decoded(full, 'gzip', size), TEXT);
  for (const index of [0, 1, 2, 3, plain.length - 8, plain.length - 1]) {
    await assert.rejects(decoded(plain.with(index, plain[index] ^ 0x80), 'gzip'), /corrupt/, `byte ${index}`);
  }
});

test('a whole gzip body whose last bytes only look like its size is judged like any other', async () => {
  const packed = zlib.gzipSync(TEXT);
  const whole = (bytes) => {
    const reader = new StreamReader();
    reader.feedData(bytes);
    reader.feedEof();
    return decodeContent(reader, 'gzip').read();
  };
  assert.deepEqual(await whole(packed), TEXT);
  assert.deepEqual(await whole(Buffer.concat([packed, packed])), Buffer.concat([TEXT, TEXT]));
  for (const stray of [packed.subarray(-4), Buffer.concat([Buffer.alloc(2), packed.subarray(-4)])]) {
    await assert.rejects(whole(Buffer.concat([packed, stray])), { code: 'ERR_BAD_CONTENT_CODING' });
  }
});

test('text is compressed whole around each size at which the way of doing it changes', async () => {
  for (const coding of SUPPORTED_CODINGS) {
    const texts = [32, 64, 256].flatMap((kib) =>
      [-4, -3, -1, 0, 1, 2].flatMap((more) => [
        `${'a'.repeat(kib * 1024 + more)}😀`,
        `${'é'.repeat(kib * 512 + more)}😀`,
      ]),
    );
    // All at once, since they share a buffer.
    const packed = await Promise.all(texts.map((text) => compress(coding, text)));
    assert.ok(texts.every((text, index) => String(UNPACK[coding](packed[index])) === text));
  }
});

test('takes bare deflate, aliases and stacked codings', async () => {
  assert.deepEqual(await decoded(zlib.deflateRawSync(TEXT), 'deflate', 1), TEXT);
  assert.deepEqual(await decoded(PACK.br(PACK.gzip(PACK.gzip(TEXT))), 'X-Gzip, identity,gzip , BR'), TEXT);
  assert.deepEqual(['gzip, br', 'identity', 'gzip, compress'].map(canDecode), [true, true, false]);
});

test('refuses content that takes much work and gives nothing', async () => {
  const megabytes = 4 * 2 ** 20;
  const emptyBlocks = Buffer.alloc(megabytes, Buffer.from('000000ffff', 'hex'));
  const idle = [
    ['gzip', Buffer.concat([PACK.gzip('a'), Buffer.alloc(megabytes)])],
    ['deflate', emptyBlocks],
    ['deflate', Buffer.alloc(megabytes, zlib.deflateRawSync(''))],
  ];
  for (const [coding, bytes] of idle)
    await assert.rejects(decoded(PACK.gzip(bytes), `${coding}, gzip`), /nearly all padding/);
  const incompressible = noise(megabytes);
  const stacked = [1, 2, 3, 4].reduce((bytes) => PACK.gzip(bytes, { level: 0 }), incompressible);
  assert.ok((await decoded(stacked, 'gzip,'.repeat(4), 2 * megabytes)).equals(incompressible));
});

test('refuses unknown codings and too many, unless the body is empty', async () => {
  await assert.rejects(decoded(TEXT, 'compress'), { status: 415, message: /"compress"/ });
  await assert.rejects(decoded(TEXT, 'gzip,'.repeat(5)), { status: 415, message: /maxContentCodings/ });
  assert.equal((await decoded(Buffer.alloc(0), 'compress')).length, 0);
});

test("a compressing writer waits for its target and passes on the target's failure", async () => {
  const [reached, gone] = [latch(), latch()];
  const write = async () => {
    reached.resolve();
    throw await gone;
  };
  const writer = new CompressingWriter('gzip', { write });
  const writing = writer.write(noise(100_000));
  await reached;
  gone.resolve(new Error('the peer has gone'));
  await assert.rejects(writing, /has gone/);
  await assert.rejects(writer.end(), /has gone/);
});

describe('text', () => {
  const hex = (digits) => Buffer.from(digits, 'hex');

  test('reads declared and marked charsets', () => {
    const cases = [
      ['efbbbfc3a9', 'windows-1252', 'é'],
      ['fffee900', undefined, 'é'],
      ['feff00e9', 'utf-8', 'é'],
      ['fffe0000e9000000', undefined, 'é'],
      ['809394e9', 'Windows-1252', '€“”é'],
      ['80e9', 'ISO-8859-1', '€é'],
      ['c3a9', 'us-ascii', 'é'],
      ['efbfbd', 'UTF8', '\ufffd'],
      ['93fa967b', 'Shift_JIS', '日本'],
      ['8c63', 'euc-kr', '똠'],
      ['a4', 'iso-8859-15', '€'],
      ['82', 'cp437', 'é'],
    ];
    for (const [bytes, charset, text] of cases) assert.equal(decodeText(hex(bytes), charset, 'strict'), text);
  });

  test('a server refuses what a client makes the best of', () => {
    for (const label of ['klingon', 'utf-8,charset=utf-8', 'base64', 'utf-7', 'constructor', '__proto__']) {
      assert.throws(() => decodeText(hex('c3a9'), label, 'strict'), { status: 415 }, label);
      assert.equal(decodeText(hex('c3a9'), label, 'lenient'), 'é');
    }
    for (const [bytes, charset] of [
      ['e9', undefined],
      ['93', 'shift_jis'],
      ['00d8', 'utf-16le'],
    ]) {
      assert.throws(() => decodeText(hex(bytes), charset, 'strict'), { status: 400, code: 'ERR_UNDECODABLE_TEXT' });
      assert.equal(decodeText(hex(bytes), charset, 'lenient'), '\ufffd');
    }
  });

  test('never writes a question mark for a character that the charset lacks', () => {
    assert.deepEqual(encodeText('€?', 'windows-1252'), hex('803f'));
    assert.throws(() => encodeText('日?', 'windows-1252'), { code: 'ERR_UNENCODABLE_TEXT' });
    assert.throws(() => encodeText('a', 'hex'), { code: 'ERR_UNSUPPORTED_CHARSET' });
  });
});
