/** A Standard Schema, as Zod, Valibot and ArkType make. The less is asked here, the less the compiler compares. */
export interface Schema {
  readonly '~standard': {
    readonly version: 1;
    readonly types?: { readonly input: unknown; readonly output: unknown } | undefined;
  };
}

export type InputOf<S> = S extends Schema ? NonNullable<S['~standard']['types']>['input'] : undefined;
export type OutputOf<S> = S extends Schema ? NonNullable<S['~standard']['types']>['output'] : undefined;

// biome-ignore lint/complexity/noBannedTypes: JSON leaves out every kind of function
type LeftOut = undefined | symbol | Function;

/** What is left of a value after `JSON.stringify` and `JSON.parse`. */
export type AsJson<T> = unknown extends T
  ? unknown
  : T extends string | number | boolean | null
    ? T
    : T extends { toJSON(): infer Json }
      ? Json
      : T extends LeftOut
        ? undefined
        : T extends readonly unknown[]
          ? ListAsJson<T>
          : T extends ReadonlyMap<unknown, unknown> | ReadonlySet<unknown>
            ? Record<string, never>
            : T extends object
              ? { [Key in keyof T]: AsJson<T[Key]> }
              : never;

/** A plain list is spelt out, since mapping over one that holds itself would never end. */
type ListAsJson<T extends readonly unknown[]> = T[number][] extends T
  ? ItemAsJson<T[number]>[]
  : { [Index in keyof T]: ItemAsJson<T[Index]> };

type ItemAsJson<T> = T extends LeftOut ? null : AsJson<T>;

/** @internal */
export function isSchema(value: unknown): value is Schema {
  return typeof (value as { '~standard'?: { validate?: unknown } })?.['~standard']?.validate === 'function';
}
