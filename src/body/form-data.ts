import { type MultiDictInit, pairsOf } from '../collections/multidict.ts';
import { ArgumentError, kindOf } from '../errors/errors.ts';
import { formatContentDisposition } from '../http/content-disposition.ts';
import { OutgoingHeaders } from '../http/fields.ts';
import { checkToken } from '../http/grammar.ts';
import { checkOptions, type OptionKinds } from '../runtime/options.ts';
import { StringPayload, UrlencodedPayload } from './memory-payloads.ts';
import { checkPartEncodings } from './multipart/part-encoding.ts';
import { BodyPartReader } from './multipart/part-reader.ts';
import { MultipartWriter } from './multipart/writer.ts';
import { Payload } from './payload.ts';
import { PAYLOAD_REGISTRY, type PartInit, partPayload } from './payload-registry.ts';
import { isUtf8Label } from './text.ts';
import { formatUrlencoded } from './urlencoded.ts';

export type FormValue = PartInit | number | bigint | boolean;

/** A record (arrays repeat the name, `undefined` is left out), pairs or a multidict. */
export type FormInit = MultiDictInit<FormValue>;

export interface FormDataOptions {
  /** The charset of text values. Default UTF-8. */
  charset?: string;
  /** Percent-encode names and filenames in a multipart form. By default they go out as browsers send them. */
  quoteFields?: boolean;
  /** Send multipart even if every field is text. Default `false`. */
  multipart?: boolean;
  /** The multipart boundary. Random by default. */
  boundary?: string;
}

export interface FormFieldOptions {
  /** By default the value's own; for bytes and streams without one, the field's name. */
  filename?: string;
  /** By default the value's own, or one guessed from the filename. A plain text field is sent without one. */
  contentType?: string;
  /** Sent as a header; `base64` and `quoted-printable` also encode the value. Default: none. */
  contentTransferEncoding?: 'base64' | 'quoted-printable' | 'binary' | '7bit' | '8bit';
}

const OPTIONS: OptionKinds<FormDataOptions> = {
  charset: 'string',
  quoteFields: 'boolean',
  multipart: 'boolean',
  boundary: 'string',
};
const FIELD_OPTIONS: OptionKinds<FormFieldOptions> = {
  filename: 'string',
  contentType: 'string',
  contentTransferEncoding: 'string',
};

interface Part {
  readonly payload: Payload;
  readonly headers: OutgoingHeaders;
}

/** A form to send: URL-encoded while every field is plain text, multipart otherwise. */
export class FormData {
  readonly #options: FormDataOptions;
  readonly #fields: [name: string, value: string | Part][] = [];

  /** Fields go to `addField` and `addFields`, where none can be taken for an option. */
  constructor(options: FormDataOptions = {}) {
    checkConstructorOptions(options);
    if (options.charset !== undefined) checkToken('A charset', options.charset);
    this.#options = { ...options };
  }

  get isMultipart(): boolean {
    return this.#options.multipart === true || this.#fields.some(([, value]) => typeof value !== 'string');
  }

  addField(name: string, value: FormValue, options: FormFieldOptions = {}): this {
    if (typeof name !== 'string') throw new ArgumentError(`A field name must be a string, not ${kindOf(name)}`);
    if (value === null || value === undefined) {
      throw new ArgumentError(`The form field ${JSON.stringify(name)} must have a value, not ${value}`);
    }
    checkOptions('addField()', options, FIELD_OPTIONS);
    const content =
      typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean' ? String(value) : value;
    const isPlain = typeof content === 'string' && Object.values(options).every((option) => option === undefined);
    this.#fields.push([name, isPlain ? content : this.#partOf(name, content, options)]);
    return this;
  }

  /** Adds every field of each record, list of pairs or multidict. */
  addFields(...fields: FormInit[]): this {
    for (const init of fields) {
      for (const [name, value] of pairsOf(init, (array) => PAYLOAD_REGISTRY.has(array))) this.addField(name, value);
    }
    return this;
  }

  /** `asked` is what a Content-Type header wants of the form. @internal */
  toPayload(asked?: Pick<FormDataOptions, 'charset' | 'multipart'>): Payload {
    const { charset = asked?.charset, boundary } = this.#options;
    if (!this.isMultipart && !asked?.multipart) {
      return new UrlencodedPayload(formatUrlencoded(this.#fields as [string, string][], charset), charset);
    }
    const writer = new MultipartWriter({ subtype: 'form-data', boundary });
    for (const [name, value] of this.#fields) {
      const { payload, headers } = typeof value === 'string' ? this.#partOf(name, value, {}) : value;
      writer.addPart(payload, headers);
    }
    return writer;
  }

  /** The part has headers of its own, so that one payload can serve in several fields and forms. */
  #partOf(name: string, value: PartInit, options: FormFieldOptions): Part {
    const { contentType, contentTransferEncoding } = options;
    const { quoteFields, charset } = this.#options;
    const isText = typeof value === 'string';
    const given = { contentType, filename: options.filename };
    let payload: Payload;
    if (value instanceof Payload) payload = value;
    else if (isText && !/;\s*charset=/i.test(contentType ?? ''))
      payload = new StringPayload(value, { ...given, charset });
    else payload = partPayload(value, given);

    const mayBeField = isText || value instanceof Payload || value instanceof BodyPartReader;
    const filename = options.filename ?? payload.filename ?? (mayBeField ? undefined : name);
    const headers = new OutgoingHeaders();
    headers.add('Content-Disposition', formatContentDisposition('form-data', { name, filename }, { quoteFields }));
    for (const [header, text] of payload.headers) {
      if (header.toLowerCase() !== 'content-disposition') headers.add(header, text);
    }
    if (contentType !== undefined && value instanceof Payload) headers.set('Content-Type', value.typeFor(contentType));
    // Browsers give plain fields no type, and some servers take any part that has one for a file.
    const isUntyped =
      value instanceof BodyPartReader
        ? value.head.type === undefined && isUtf8Label(value.getCharset())
        : isText && isUtf8Label(charset);
    if (isUntyped && filename === undefined && contentType === undefined) headers.delete('Content-Type');
    if (contentTransferEncoding !== undefined) headers.set('Content-Transfer-Encoding', contentTransferEncoding);
    checkPartEncodings(headers);
    return { payload, headers };
  }
}

/** aiohttp's constructor takes fields, so that mistake gets its own message. */
function checkConstructorOptions(options: FormDataOptions): void {
  const cure = 'new FormData() takes only options; give fields to addFields()';
  if (Symbol.iterator in Object(options)) throw new ArgumentError(cure);
  try {
    checkOptions('FormData', options, OPTIONS);
  } catch (error) {
    const { code, message } = error as ArgumentError;
    throw code === 'ERR_UNKNOWN_OPTION' ? new ArgumentError(`${message} (${cure})`, code) : error;
  }
}
