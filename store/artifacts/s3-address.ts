import { GadwallError } from '../../schema/errors.js';

export type Environment = { readonly [name: string]: string | undefined };

export interface S3Address {
  /** The URL as it was given, without a final slash. */
  readonly location: string;
  /** Where requests for the bucket go, without a final slash. */
  readonly bucketUrl: string;
  /** Empty, or ending in a slash. */
  readonly prefix: string;
  readonly region: string;
}

export function isUrl(location: string): boolean {
  return /^[a-z][a-z\d+.-]+:\/\//i.test(location);
}

/** Reads `s3://bucket/prefix`, or `https://host/bucket/prefix` for another server that speaks S3. */
export function parseS3Address(location: string, environment: Environment): S3Address {
  const url = URL.canParse(location) ? new URL(location) : undefined;
  // The URL is not shown, as it may hold a secret.
  if (url?.username || url?.password) {
    throw new GadwallError('Leave the keys out of the artifacts URL. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.');
  }
  const steps = url?.pathname.split('/').filter(Boolean) ?? [];
  const [bucket = '', ...folders] = url?.protocol === 's3:' ? [url.host, ...steps] : steps;
  const isPlain = [bucket, ...folders].every((name) => /^[\w.-]+$/.test(name));
  if (!url || !['s3:', 'http:', 'https:'].includes(url.protocol) || url.search || url.hash || !isPlain) {
    throw new GadwallError(
      'The artifacts URL must look like s3://bucket/prefix or https://host/bucket/prefix, with names of letters, ' +
        'digits, dots, dashes and underscores.',
    );
  }

  const region = environment.AWS_REGION || environment.AWS_DEFAULT_REGION || 'us-east-1';
  const endpoint =
    url.protocol === 's3:' ? environment.AWS_ENDPOINT_URL_S3 || environment.AWS_ENDPOINT_URL : url.origin;
  // Amazon's certificates do not cover a host name with a dotted bucket in it.
  const amazon = bucket.includes('.')
    ? `https://s3.${region}.amazonaws.com/${bucket}`
    : `https://${bucket}.s3.${region}.amazonaws.com`;
  return {
    location: [url.protocol === 's3:' ? 's3:/' : url.origin, bucket, ...folders].join('/'),
    bucketUrl: endpoint ? `${endpoint.replace(/\/+$/, '')}/${bucket}` : amazon,
    prefix: folders.map((name) => `${name}/`).join(''),
    region,
  };
}
