import { Buffer } from 'node:buffer';
import { toError, UsageError } from '../../errors/errors.ts';
import type { BodyPolicy } from '../body-policy.ts';
import { EMPTY } from '../bytes.ts';
import { refusal } from '../faults.ts';
import type { ChunkSource } from '../read-all.ts';
import type { MultipartScanner } from './scanner.ts';

export function skippedPart(): UsageError {
  return new UsageError('This part was skipped: read each part before asking for the next', 'ERR_PART_SKIPPED');
}

/** One part's bytes as they were sent. It buffers nothing but what a reader puts back. */
export class PartContent implements ChunkSource {
  readonly #scanner: MultipartScanner;
  #pending: Buffer | undefined;
  /** Once set, whatever the scanner gives belongs to another part. */
  #scanned = false;
  #failure: Error | 'passed' | undefined;

  constructor(scanner: MultipartScanner) {
    this.#scanner = scanner;
  }

  get policy(): BodyPolicy {
    return this.#scanner.source.policy;
  }

  atEof(): boolean {
    return this.#scanned && this.#pending === undefined && this.#failure === undefined;
  }

  takeChunk(): Buffer | undefined {
    if (this.#failure === 'passed') throw skippedPart();
    if (this.#failure !== undefined) throw refusal(this.policy, this.#failure);
    const pending = this.#pending;
    this.#pending = undefined;
    if (pending !== undefined) return pending;
    if (this.#scanned) return EMPTY;
    const chunk = this.#scanner.nextContent();
    this.#scanned = this.#scanner.isBetweenParts;
    return chunk;
  }

  takeIfComplete(): Buffer | undefined {
    const chunk = this.takeChunk();
    if (this.atEof()) return chunk;
    if (chunk !== undefined) this.unread(chunk);
    return undefined;
  }

  unread(bytes: Buffer): void {
    if (bytes.length > 0) this.#pending = this.#pending === undefined ? bytes : Buffer.concat([bytes, this.#pending]);
  }

  wait(signal: AbortSignal | undefined): Promise<void> {
    return this.#scanner.source.wait(signal);
  }

  /** Gives up this part alone; the ones after it can still be read. */
  cancel(reason?: unknown): void {
    if (!this.atEof()) this.#failure ??= reason === undefined ? 'passed' : toError(reason);
  }

  /** Drops the rest of the part, and tells whether that is done or must wait for more. */
  discard(): boolean {
    this.#pending = undefined;
    while (this.#failure === undefined && !this.#scanned) if (this.takeChunk() === undefined) return false;
    return true;
  }
}
