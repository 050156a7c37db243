import static io.trino.spi.type.BigintType.BIGINT;
import static io.trino.spi.type.VarcharType.VARCHAR;

import io.airlift.slice.Slice;
import io.trino.plugin.base.security.AllowAllAccessControl;
import io.trino.spi.Page;
import io.trino.spi.block.Block;
import io.trino.spi.connector.*;
import io.trino.spi.transaction.IsolationLevel;
import java.util.*;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ConcurrentLinkedQueue;
import java.util.stream.Stream;

/**
 * One append-only table, default.entries (id bigint, note varchar), whose inserts wait for COMMIT and vanish on
 * ROLLBACK. The memory connector refuses to write inside a transaction.
 */
public final class LedgerConnector implements Connector {
    public record Transaction(UUID id) implements ConnectorTransactionHandle {}

    public record Split(boolean whole) implements ConnectorSplit {}

    private final Queue<List<Object>> committed = new ConcurrentLinkedQueue<>();
    private final Map<ConnectorTransactionHandle, Queue<List<Object>>> pending = new ConcurrentHashMap<>();

    @Override
    public ConnectorTransactionHandle beginTransaction(IsolationLevel level, boolean readOnly, boolean autoCommit) {
        Transaction transaction = new Transaction(UUID.randomUUID());
        pending.put(transaction, new ConcurrentLinkedQueue<>());
        return transaction;
    }

    @Override
    public void commit(ConnectorTransactionHandle transaction) {
        committed.addAll(pending.remove(transaction));
    }

    @Override
    public void rollback(ConnectorTransactionHandle transaction) {
        pending.remove(transaction);
    }

    @Override
    public boolean isSingleStatementWritesOnly() {
        return false;
    }

    @Override
    public ConnectorMetadata getMetadata(ConnectorSession session, ConnectorTransactionHandle transaction) {
        return new LedgerMetadata();
    }

    /** Only a connector with its own access control has its own roles. */
    @Override
    public ConnectorAccessControl getAccessControl() {
        return new AllowAllAccessControl();
    }

    @Override
    public ConnectorSplitManager getSplitManager() {
        return (transaction, session, table, filterColumns, constraint) -> new FixedSplitSource(new Split(true));
    }

    @Override
    public ConnectorRecordSetProvider getRecordSetProvider() {
        return new ConnectorRecordSetProvider() {
            @Override
            public RecordSet getRecordSet(ConnectorTransactionHandle transaction, ConnectorSession session,
                    ConnectorSplit split, ConnectorTableHandle table, List<? extends ColumnHandle> columns) {
                List<Integer> indexes = columns.stream().map(LedgerMetadata::indexOf).toList();
                return new InMemoryRecordSet(
                        indexes.stream().map(index -> LedgerMetadata.COLUMNS.get(index).getType()).toList(),
                        Stream.concat(committed.stream(), pending.get(transaction).stream())
                                .map(row -> indexes.stream().map(row::get).toList())
                                .toList());
            }
        };
    }

    @Override
    public ConnectorPageSinkProvider getPageSinkProvider() {
        return new ConnectorPageSinkProvider() {
            @Override
            public ConnectorPageSink createPageSink(ConnectorTransactionHandle transaction, ConnectorSession session,
                    ConnectorInsertTableHandle table, Optional<ConnectorTableCredentials> credentials,
                    ConnectorPageSinkId id) {
                return new Sink(pending.get(transaction));
            }

            @Override
            public ConnectorPageSink createPageSink(ConnectorTransactionHandle transaction, ConnectorSession session,
                    ConnectorOutputTableHandle table, Optional<ConnectorTableCredentials> credentials,
                    ConnectorPageSinkId id) {
                throw new UnsupportedOperationException("The ledger cannot create tables");
            }
        };
    }

    @Override
    public void shutdown() {}

    private record Sink(Queue<List<Object>> rows) implements ConnectorPageSink {
        @Override
        public CompletableFuture<?> appendPage(Page page) {
            Block ids = page.getBlock(0);
            Block notes = page.getBlock(1);
            for (int at = 0; at < page.getPositionCount(); at++) {
                rows.add(Arrays.asList(BIGINT.getObjectValue(ids, at), VARCHAR.getObjectValue(notes, at)));
            }
            return NOT_BLOCKED;
        }

        @Override
        public CompletableFuture<Collection<Slice>> finish() {
            return CompletableFuture.completedFuture(List.of());
        }

        /** A failed statement aborts its whole transaction, which drops the rows. */
        @Override
        public void abort() {}
    }
}
