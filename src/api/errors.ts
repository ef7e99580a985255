/** An answer that the endpoint does not describe. */
export class ApiError extends Error {
  override readonly name: string = 'ApiError';
  /** `ERR_UNDECLARED_STATUS`, `ERR_UNEXPECTED_BODY` or `ERR_BODY_TOO_LARGE`. */
  readonly code: string;
  readonly status: number;
  readonly headers: Headers;
  /** Parsed if it is JSON, and otherwise text. Absent if it was not read. */
  readonly body: unknown;

  /** @internal */
  constructor(code: string, message: string, response: Response, body?: unknown) {
    super(message);
    this.code = code;
    this.status = response.status;
    this.headers = response.headers;
    this.body = body;
  }
}

/** @internal */
export function badArgument(message: string, code = 'ERR_INVALID_ARGUMENT'): TypeError {
  return Object.assign(new TypeError(message), { code });
}

/** `known` holds the names, with spaces between them. @internal */
export function checkNames(owner: string, options: object, known: string): void {
  if (typeof options !== 'object' || options === null) throw badArgument(`The options of ${owner} must be an object`);
  const names = known.split(' ');
  const unknown = Object.keys(options).find((name) => !names.includes(name));
  if (unknown === undefined) return;
  throw badArgument(
    `Unknown option ${unknown} for ${owner}: the options are ${names.join(', ')}`,
    'ERR_UNKNOWN_OPTION',
  );
}
