/**
 * Knex releases a client twice after a stream. pg throws at that, and if the client has been lent again meanwhile, it
 * is taken from under its next borrower, whose transaction we would roll back. A client that is dropped cannot be.
 */
export function willBeReleasedTwice(client: object, { hasStreamed }: { readonly hasStreamed: boolean }): boolean {
  return hasStreamed && '__knexUid' in client;
}
