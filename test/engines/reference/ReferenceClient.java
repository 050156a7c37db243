import com.fasterxml.jackson.core.JsonGenerator;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.trino.client.ClientSession;
import io.trino.client.Column;
import io.trino.client.QueryStatusInfo;
import io.trino.client.StatementClient;
import io.trino.client.StatementClientFactory;
import java.io.IOException;
import java.net.URI;
import java.time.Duration;
import java.time.ZoneId;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;
import okhttp3.OkHttpClient;

/**
 * Runs statements through trino-client, the library under Trino's CLI and JDBC driver. (JDBC itself turns nested
 * times into java.sql types, which drop digits.) Reads a Request from standard input and writes one result a line.
 */
public final class ReferenceClient {
    public record Request(String url, List<String> sqls, String catalog, String schema, String timeZone) {}

    // Without VARIANT, such values arrive as json text; with it, the client would round their numbers to doubles.
    private static final Set<String> CAPABILITIES = Set.of("PARAMETRIC_DATETIME", "NUMBER");
    private static final ObjectMapper JSON = new ObjectMapper();

    public static void main(String[] args) {
        try {
            run(JSON.readValue(System.in, Request.class));
            // The HTTP client's idle threads would keep the process alive.
            System.exit(0);
        } catch (Exception failure) {
            failure.printStackTrace();
            System.exit(1);
        }
    }

    private static void run(Request request) throws IOException {
        OkHttpClient http = new OkHttpClient.Builder().readTimeout(Duration.ofMinutes(2)).build();
        ClientSession session = ClientSession.builder()
                .server(URI.create(request.url()))
                .user(Optional.of("reference"))
                .source("reference")
                .catalog(request.catalog())
                .schema(request.schema())
                .timeZone(ZoneId.of(request.timeZone()))
                .locale(Locale.US)
                .clientRequestTimeout(io.airlift.units.Duration.valueOf("2m"))
                .build();
        try (JsonGenerator out = JSON.createGenerator(System.out)) {
            for (String sql : request.sqls()) {
                try (StatementClient client =
                        StatementClientFactory.newStatementClient(http, session, sql, Optional.of(CAPABILITIES))) {
                    writeResult(client, out);
                } catch (RuntimeException failure) {
                    throw new IOException("The reference client failed on: " + sql, failure);
                }
                out.writeRaw('\n');
            }
        }
    }

    private static void writeResult(StatementClient client, JsonGenerator out) throws IOException {
        out.writeStartObject();
        out.writeArrayFieldStart("rows");
        for (; client.isRunning(); client.advance()) {
            List<Column> columns = client.currentStatusInfo().getColumns();
            for (List<Object> row : client.currentRows()) {
                out.writeStartArray();
                for (int i = 0; i < row.size(); i++) {
                    Spelling.write(columns.get(i).getTypeSignature(), row.get(i), out);
                }
                out.writeEndArray();
            }
        }
        out.writeEndArray();

        QueryStatusInfo end = client.finalStatusInfo();
        if (end.getError() != null) {
            throw new IllegalStateException(end.getError().getMessage());
        }
        out.writeArrayFieldStart("columns");
        for (Column column : end.getColumns() == null ? List.<Column>of() : end.getColumns()) {
            out.writeStartObject();
            out.writeStringField("name", column.getName());
            out.writeStringField("type", column.getType());
            out.writeEndObject();
        }
        out.writeEndArray();
        out.writeEndObject();
    }
}
