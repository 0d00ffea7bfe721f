// Just enough of the wire format of Protocol Buffers to read the outline of an ONNX file and add an output to it.

const [VARINT, FIXED_64, DELIMITED, FIXED_32] = [0, 1, 2, 5];

/** A message, of which only the fields that are asked for are decoded. */
export class Message {
  readonly #fields = new Map<number, (bigint | Uint8Array)[]>();

  constructor(bytes: Uint8Array = new Uint8Array()) {
    const reader = new Reader(bytes);
    while (!reader.isDone) {
      const tag = Number(reader.varint());
      const values = this.#fields.get(tag >>> 3) ?? [];
      this.#fields.set(tag >>> 3, values);
      values.push(reader.value(tag & 7));
    }
  }

  messages(field: number): Message[] {
    return this.#delimited(field).map((bytes) => new Message(bytes));
  }

  /** A message that occurs more than once is the merger of its parts. */
  message(field: number): Message | undefined {
    const parts = this.#delimited(field);
    return parts.length === 0 ? undefined : new Message(parts.length === 1 ? parts[0] : Buffer.concat(parts));
  }

  texts(field: number): string[] {
    return this.#delimited(field).map((bytes) => Buffer.from(bytes).toString());
  }

  integer(field: number): number | undefined {
    const value = this.#fields.get(field)?.findLast((one) => typeof one === 'bigint');
    return value === undefined ? undefined : Number(BigInt.asIntN(64, value));
  }

  #delimited(field: number): Uint8Array[] {
    return (this.#fields.get(field) ?? []).filter((value) => typeof value !== 'bigint');
  }
}

/** Writes one field: a whole number, a text, or a message made of the given fields. */
export function encodeField(field: number, value: number | string | readonly Uint8Array[]): Uint8Array {
  if (typeof value === 'number') return Uint8Array.from([...varint(field * 8 + VARINT), ...varint(value)]);
  const body = typeof value === 'string' ? Buffer.from(value) : Buffer.concat(value);
  return Buffer.concat([Uint8Array.from([...varint(field * 8 + DELIMITED), ...varint(body.length)]), body]);
}

function varint(value: number): number[] {
  return value < 128 ? [value] : [(value % 128) + 128, ...varint(Math.floor(value / 128))];
}

class Reader {
  readonly #bytes: Uint8Array;
  #at = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
  }

  get isDone(): boolean {
    return this.#at >= this.#bytes.length;
  }

  varint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const [byte = 0] = this.#take(1);
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw new RangeError('a number is too long');
  }

  value(wireType: number): bigint | Uint8Array {
    if (wireType === VARINT) return this.varint();
    if (wireType === DELIMITED) return this.#take(Number(this.varint()));
    if (wireType === FIXED_64 || wireType === FIXED_32) return this.#take(wireType === FIXED_64 ? 8 : 4);
    throw new RangeError('it is not in the format of Protocol Buffers');
  }

  #take(length: number): Uint8Array {
    if (this.#at + length > this.#bytes.length) throw new RangeError('it ends too early');
    this.#at += length;
    return this.#bytes.subarray(this.#at - length, this.#at);
  }
}
