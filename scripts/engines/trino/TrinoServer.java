import io.trino.plugin.memory.MemoryPlugin;
import io.trino.plugin.tpch.TpchPlugin;
import io.trino.server.testing.TestingTrinoServer;
import java.util.Map;

/** A one-node Trino on loopback. Arguments: the port and the release number. */
public final class TrinoServer {
    public static void main(String[] args) throws Exception {
        TestFunctions.release = args[1];
        TestingTrinoServer server = TestingTrinoServer.builder()
                .addProperty("http-server.http.port", args[0])
                .addProperty("protocol.v1.alternate-header-name", "Presto")
                // Tests look finished queries up in the server's own list.
                .addProperty("query.max-history", "1000")
                .build();
        server.installPlugin(new TestFunctions());
        server.installPlugin(new LedgerPlugin());
        server.installPlugin(new MemoryPlugin());
        server.installPlugin(new TpchPlugin());
        server.createCatalog("ledger", "ledger");
        server.createCatalog("memory", "memory", Map.of("memory.max-data-per-node", "512MB"));
        server.createCatalog("tpch", "tpch");
        Thread.currentThread().join();
    }
}
