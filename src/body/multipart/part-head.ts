import { Buffer, isUtf8 } from 'node:buffer';
import { CIMultiDict, CIMultiDictProxy } from '../../collections/multidict.ts';
import { contentDispositionFilename, parseContentDisposition } from '../../http/content-disposition.ts';
import type { FieldList } from '../../http/fields.ts';
import { TCHAR } from '../../http/grammar.ts';
import { type MediaType, parseMediaType } from '../../http/media-type.ts';
import { parseFieldsLeniently } from '../../http1/field-lines.ts';
import { malformedMultipart } from '../faults.ts';
import { decodeAs } from '../text.ts';

/** The whole head of a browser's text field with an everyday name, which is what most parts are. */
const PLAIN_FIELD = /^Content-Disposition: form-data; name="[ !#$&-[\]-~]*"\r\n\r\n$/;
const PLAIN_NAME_START = 'Content-Disposition: form-data; name="'.length;
const PLAIN_NAME_END = -'"\r\n\r\n'.length;

/** Unlike a request's, a part's header lines may be folded (RFC 5322 section 2.2.3). */
const WELL_FORMED = new RegExp(`^(?:${TCHAR}+[ \\t]*:(?:[^\\r\\n\\0]*\\r?\\n[ \\t])*[^\\r\\n\\0]*\\r?\\n)*\\r?\\n$`);

/** What a part's header fields say. */
export class PartHead {
  readonly name: string | undefined;
  readonly filename: string | undefined;
  readonly type: MediaType | undefined;
  readonly contentEncoding: string | undefined;
  readonly transferEncoding: string | undefined;
  readonly #text: string;
  readonly #charset: string | undefined;
  #headers: CIMultiDictProxy | undefined;

  /** `text` has one character for each byte. `charset` is the form's, for names that are not UTF-8. */
  constructor(text: string, charset: string | undefined) {
    this.#text = text;
    this.#charset = charset;
    if (PLAIN_FIELD.test(text)) {
      this.name = text.slice(PLAIN_NAME_START, PLAIN_NAME_END);
      return;
    }
    if (!WELL_FORMED.test(text)) throw malformedMultipart("A line in a part's head is not a header field");
    const { headers } = this;
    const { type, parameters, filename } = parseContentDisposition(headers.get('content-disposition'));
    const name = contentDispositionFilename(parameters, 'name');
    // Undo what browsers escape (HTML's multipart/form-data encoding algorithm).
    const isForm = type === 'form-data';
    this.name = isForm ? name?.replace(/%22|%0D|%0A/g, decodeURIComponent) : name;
    this.filename = isForm && filename && !parameters.has('filename*') ? filename.replaceAll('%22', '"') : filename;
    const contentType = headers.get('content-type');
    this.type = contentType ? parseMediaType(contentType) : undefined;
    this.contentEncoding = headers.getAll('content-encoding').join() || undefined;
    this.transferEncoding = headers.get('content-transfer-encoding')?.toLowerCase() || undefined;
  }

  get size(): number {
    return this.#text.length;
  }

  get headers(): CIMultiDictProxy {
    this.#headers ??= decodeFields(parseFieldsLeniently(this.#text, 0, Number.POSITIVE_INFINITY), this.#charset);
    return this.#headers;
  }
}

function decodeFields(fields: FieldList, charset: string | undefined): CIMultiDictProxy {
  const headers = new CIMultiDict();
  for (let index = 0; index < fields.length; index += 2) {
    const value = fields[index + 1];
    const bytes = /[\x80-\xff]/.test(value) ? Buffer.from(value, 'latin1') : undefined;
    headers.add(
      fields[index],
      bytes ? decodeAs(bytes, isUtf8(bytes) ? 'utf-8' : (charset ?? 'windows-1252'), 'lenient') : value,
    );
  }
  return new CIMultiDictProxy(headers);
}
