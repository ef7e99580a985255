// Gathers a multipart/form-data body for `post()`. Limits are counted as bytes are decoded, across all the parts.
import { Buffer } from 'node:buffer';
import { ByteCollector } from '../../../body/bytes.ts';
import { malformedMultipart, shown, tooLarge, tooMany } from '../../../body/faults.ts';
import type { BodyPartReader } from '../../../body/multipart/part-reader.ts';
import { MultipartReader } from '../../../body/multipart/reader.ts';
import { type ChunkSource, readSome } from '../../../body/read-all.ts';
import { decodeText } from '../../../body/text.ts';
import { URLENCODED } from '../../../body/urlencoded.ts';
import { MultiDict } from '../../../collections/multidict.ts';
import { HttpProcessingError } from '../../../http/errors.ts';
import { isJsonType } from '../../../http/media-type.ts';
import { limitOf } from '../../../runtime/options.ts';
import { FileField } from './file-field.ts';
import type { BodyLimits } from './limits.ts';
import type { Spool } from './spool.ts';

/** Heads stay in memory too. What one has beyond this size counts against `clientMaxSize`. */
const FREE_HEAD_SIZE = 512;
/** Whole chunks are counted, and a more telling limit should be met first. */
const SCAN_AHEAD = 1024 * 1024;

/** A text field waits as bytes, since the `_charset_` field may come after it. */
interface TextField {
  readonly bytes: Buffer;
  readonly charset: string | undefined;
}

export class MultipartForm {
  readonly #limits: BodyLimits;
  readonly #spool: Spool;
  readonly #entries: [name: string, value: TextField | FileField][] = [];
  #fields = 0;
  #files = 0;
  #fieldsSize = 0;
  #filesSize = 0;

  constructor(limits: BodyLimits, spool: Spool) {
    this.#limits = limits;
    this.#spool = spool;
  }

  async read(reader: MultipartReader): Promise<MultiDict<string | FileField>> {
    reader.context.onScan = this.#boundOnScanning();
    await this.#readParts(reader, undefined);
    const form = new MultiDict<string | FileField>();
    for (const [name, value] of this.#entries) {
      form.add(name, value instanceof FileField ? value : textOf(name, value, reader.context.charset));
    }
    return form;
  }

  /**
   * White space in base64 and the preambles of nested parts decode to nothing, so they meet no other limit. No honest
   * form is larger than this, even in quoted-printable.
   */
  #boundOnScanning(): (size: number) => void {
    const { clientMaxSize, maxUploadSize, maxFormFields, maxFormFiles } = this.#limits;
    const content = limitOf(clientMaxSize) + limitOf(maxUploadSize);
    const heads = (limitOf(maxFormFields) + limitOf(maxFormFiles)) * FREE_HEAD_SIZE;
    const limit = 4 * (content + heads) + SCAN_AHEAD;
    let scanned = 0;
    return (size) => {
      scanned += size;
      if (scanned > limit) throw tooLarge('The form as it was sent', limit, 'maxUploadSize');
    };
  }

  /** Older senders put several files of one field in a nested multipart (RFC 7578 section 4.3). */
  async #readParts(reader: MultipartReader, outerName: string | undefined): Promise<void> {
    for (let part = await reader.next(); part !== undefined; part = reader.takePart() ?? (await reader.next())) {
      const name = outerName ?? part.name;
      if (name === undefined) throw malformedMultipart('A part of the form has no Content-Disposition with a name');
      if (part instanceof MultipartReader) {
        this.#countField();
        await this.#readParts(part, name);
        continue;
      }
      this.#countFieldBytes(Math.max(0, part.head.size - FREE_HEAD_SIZE));
      if (isFile(part)) await this.#readFile(name, part);
      else {
        const source = part.decoded();
        const whole = source.takeIfComplete();
        this.#countField();
        this.#countFieldBytes(whole?.length ?? 0);
        // A copy, since a view would keep the whole chunk that it arrived in alive.
        const bytes = Buffer.from(whole ?? (await this.#readField(source)));
        this.#entries.push([name, { bytes, charset: part.head.type?.parameters.get('charset') }]);
      }
    }
  }

  async #readField(source: ChunkSource): Promise<Buffer> {
    const collector = new ByteCollector();
    for (let chunk = await nextOf(source); chunk.length > 0; chunk = await nextOf(source)) {
      this.#countFieldBytes(chunk.length);
      collector.add(chunk);
    }
    return collector.take();
  }

  async #readFile(name: string, part: BodyPartReader): Promise<void> {
    const { maxFormFiles, maxUploadSize } = this.#limits;
    const source = part.decoded();
    const first = await nextOf(source);
    // A file input that was left empty is sent as a file with no name and no content.
    if (first.length === 0 && part.filename === '') {
      this.#countField();
      this.#entries.push([name, { bytes: first, charset: undefined }]);
      return;
    }
    source.unread(first);
    if (++this.#files > limitOf(maxFormFiles)) throw tooMany('files', maxFormFiles, 'maxFormFiles');
    const file = await this.#spool.store(async () => {
      const chunk = await nextOf(source);
      this.#filesSize += chunk.length;
      if (this.#filesSize > limitOf(maxUploadSize)) throw tooLarge('The upload', maxUploadSize, 'maxUploadSize');
      return chunk;
    });
    this.#entries.push([name, new FileField(name, part, this.#spool, file)]);
  }

  #countField(): void {
    const { maxFormFields } = this.#limits;
    if (++this.#fields > limitOf(maxFormFields)) throw tooMany('fields', maxFormFields, 'maxFormFields');
  }

  #countFieldBytes(size: number): void {
    const { clientMaxSize } = this.#limits;
    this.#fieldsSize += size;
    if (this.#fieldsSize > limitOf(clientMaxSize)) throw tooLarge("The form's text", clientMaxSize, 'clientMaxSize');
  }
}

function nextOf(source: ChunkSource): Buffer | Promise<Buffer> {
  return source.takeChunk() ?? readSome(source, Number.POSITIVE_INFINITY);
}

/** A part without a filename is still a file if its type says that it is not text. */
function isFile({ filename, head: { type } }: BodyPartReader): boolean {
  if (filename !== undefined) return true;
  if (type === undefined || type.parameters.has('charset')) return false;
  const { essence } = type;
  return !(essence.startsWith('text/') || isJsonType(essence) || /[/+]xml$/.test(essence) || essence === URLENCODED);
}

function textOf(name: string, { bytes, charset }: TextField, formCharset: string | undefined): string {
  try {
    return decodeText(bytes, charset ?? formCharset, 'strict');
  } catch (cause) {
    if (!(cause instanceof HttpProcessingError)) throw cause;
    throw new HttpProcessingError(cause.status, cause.code, `In the field ${shown(name)}: ${cause.message}`, { cause });
  }
}
