import { HTTPException } from './http-exception.ts';

/** 2xx. */
export abstract class HTTPSuccessful extends HTTPException {}

export class HTTPOk extends HTTPSuccessful {
  static override readonly statusCode: number = 200;
}

export class HTTPCreated extends HTTPSuccessful {
  static override readonly statusCode: number = 201;
}

export class HTTPAccepted extends HTTPSuccessful {
  static override readonly statusCode: number = 202;
}

export class HTTPNonAuthoritativeInformation extends HTTPSuccessful {
  static override readonly statusCode: number = 203;
}

export class HTTPNoContent extends HTTPSuccessful {
  static override readonly statusCode: number = 204;
}

export class HTTPResetContent extends HTTPSuccessful {
  static override readonly statusCode: number = 205;
}

export class HTTPPartialContent extends HTTPSuccessful {
  static override readonly statusCode: number = 206;
}
