export interface HttpVersion {
  readonly major: number;
  readonly minor: number;
}

// Every message carries one of these three objects, so `===` compares versions.
export const HttpVersion10: HttpVersion = Object.freeze({ major: 1, minor: 0 });
export const HttpVersion11: HttpVersion = Object.freeze({ major: 1, minor: 1 });
export const HttpVersion20: HttpVersion = Object.freeze({ major: 2, minor: 0 });
