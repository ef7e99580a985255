import { ArgumentError } from '../../../errors/errors.ts';
import { isUrl } from '../../../errors/kinds.ts';
import { checkFieldValue } from '../../../http/grammar.ts';
import { encodeUnsafe } from '../../../http/request-target.ts';
import { HTTPException, type HTTPExceptionOptions } from './http-exception.ts';

/** 3xx. */
export abstract class HTTPRedirection extends HTTPException {}

/** A redirection with a Location. */
export abstract class HTTPMove extends HTTPRedirection {
  /** As it is sent: spaces, backslashes and text beyond ASCII are percent-encoded, and escapes are kept. */
  readonly location: string;

  constructor(location: string | URL, options?: HTTPExceptionOptions) {
    super(options);
    const text = isUrl(location) ? location.href : location;
    checkFieldValue('The location', text);
    if (text === '') throw new ArgumentError(`${new.target.name} needs a location`);
    this.location = encodeUnsafe(text);
    this.headers.set('Location', this.location);
  }
}

/** Status 300. */
export class HTTPMultipleChoices extends HTTPMove {
  static override readonly statusCode: number = 300;
}

/** Status 301. A client may follow it with a GET. */
export class HTTPMovedPermanently extends HTTPMove {
  static override readonly statusCode: number = 301;
}

/** Status 302. A client may follow it with a GET. */
export class HTTPFound extends HTTPMove {
  static override readonly statusCode: number = 302;
}

/** Status 303. The client follows it with a GET. */
export class HTTPSeeOther extends HTTPMove {
  static override readonly statusCode: number = 303;
}

/** Status 304. It has no body. */
export class HTTPNotModified extends HTTPRedirection {
  static override readonly statusCode: number = 304;
}

/** Status 305. */
export class HTTPUseProxy extends HTTPMove {
  static override readonly statusCode: number = 305;
}

/** Status 307. The client keeps its method and body. */
export class HTTPTemporaryRedirect extends HTTPMove {
  static override readonly statusCode: number = 307;
}

/** Status 308. The client keeps its method and body. */
export class HTTPPermanentRedirect extends HTTPMove {
  static override readonly statusCode: number = 308;
}
