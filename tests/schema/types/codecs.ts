import { attr } from '../../../schema/attr.js';
import type { InputOf, ValueOf } from '../../../schema/attribute.js';
import type { ComponentReference, LazyArtifact } from '../../../schema/codec.js';
import { datatype, datatypes } from '../../../schema/datatypes.js';
import { type Row, record } from '../../../schema/record.js';
import { exactly } from './exactly.js';

const url = datatype({
  name: 'url',
  encode: (value: URL) => Buffer.from(value.href),
  decode: (bytes) => new URL(Buffer.from(bytes).toString()),
});
const Line = record('Line', { id: attr.bigint().key(), note: attr.text().nullable() });
const attributes = {
  vector: attr.vector(3),
  bytes: attr.artifact(),
  text: attr.artifact(datatypes.text).nullable().lazy(),
  link: attr.encoded(url),
  file: attr.file().nullable(),
  place: attr.record({ city: attr.text(), links: attr.map(attr.encoded(url)) }),
  lines: attr.list(attr.record(Line)),
  part: attr.component('model'),
};
const Every = record('Every', attributes);

exactly<
  Row<typeof Every>,
  {
    vector: number[];
    bytes: Uint8Array;
    text: LazyArtifact<string> | null;
    link: URL;
    file: string | null;
    place: { city: string; links: { [key: string]: URL } };
    lines: { id: bigint; note: string | null }[];
    part: ComponentReference;
  }
>();

const weights = attr.artifact(datatypes.float32);
exactly<ValueOf<typeof weights>, Float32Array>();
exactly<InputOf<typeof attributes.text>, LazyArtifact<string> | string | AsyncIterable<Uint8Array> | null>();
exactly<InputOf<typeof attributes.vector>, number[] | Float32Array | Float64Array>();
exactly<InputOf<typeof attributes.link>, URL>();

// @ts-expect-error: only an artifact can be lazy
attr.encoded(url).lazy();
// @ts-expect-error: and only once
attr.artifact().lazy().lazy();
// @ts-expect-error: a datatype is an object, and not its name
attr.artifact('json');
