import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;

/** Prints the 22 queries in the tpch jar as a JSON array. */
public final class TpchQueryTexts {
    public static void main(String[] args) throws IOException {
        List<String> texts = new ArrayList<>();
        for (int number = 1; number <= 22; number++) {
            try (InputStream in = ClassLoader.getSystemResourceAsStream("io/trino/tpch/queries/q" + number + ".sql")) {
                texts.add(new String(in.readAllBytes(), StandardCharsets.UTF_8));
            }
        }
        new ObjectMapper().writeValue(System.out, texts);
    }
}
