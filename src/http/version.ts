export interface HttpVersion {
  readonly major: number;
  readonly minor: number;
}

/** HTTP/1.0. Every such message carries this very object, so `===` compares versions. */
export const HttpVersion10: HttpVersion = Object.freeze({ major: 1, minor: 0 });
/** HTTP/1.1. Every such message carries this very object, so `===` compares versions. */
export const HttpVersion11: HttpVersion = Object.freeze({ major: 1, minor: 1 });
/** HTTP/2. Every such message carries this very object, so `===` compares versions. */
export const HttpVersion20: HttpVersion = Object.freeze({ major: 2, minor: 0 });
