# `npm run codegen` first writes the schema with `gadwall schema`, so no server has to run.
schema: examples/flights/schema.graphql
documents: examples/flights/operations/*.graphql
generates:
  examples/flights/operations.generated.ts:
    plugins:
      - typescript
      - typescript-operations
    config:
      enumsAsTypes: true
      skipTypename: true
      useTypeImports: true
      # A scalar that is missing below is an error, not `any`.
      strictScalars: true
      scalars:
        smallint: number
        # A number where a double holds all the digits, and otherwise a string.
        bigint: number | string
        numeric: number | string
        float8: "number | 'NaN' | 'Infinity' | '-Infinity'"
        date: string
        time: string
        timestamp: string
        timestamptz: string
        uuid: string
        jsonb: unknown
