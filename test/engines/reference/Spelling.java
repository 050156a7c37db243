import com.fasterxml.jackson.core.JsonGenerator;
import io.trino.client.ClientTypeSignature;
import io.trino.client.Row;
import io.trino.client.RowField;
import java.io.IOException;
import java.math.BigDecimal;
import java.time.LocalDate;
import java.time.LocalTime;
import java.time.ZoneId;
import java.util.Base64;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** Writes values decoded by Trino's client in Sluice's public spelling, sharing no code with Sluice. */
final class Spelling {
    private static final long MAX_SAFE_INTEGER = (1L << 53) - 1;

    static void write(ClientTypeSignature type, Object value, JsonGenerator out) throws IOException {
        switch (value) {
            case null -> out.writeNull();
            case Boolean flag -> out.writeBoolean(flag);
            case Long big when big > MAX_SAFE_INTEGER || big < -MAX_SAFE_INTEGER -> out.writeString(big.toString());
            case Number number when !Double.isFinite(number.doubleValue()) -> out.writeString(number.toString());
            case Number number -> out.writeNumber(number.toString());
            case String json when type.getRawType().equals("json") -> out.writeRawValue(json);
            case List<?> elements -> writeArray(type, elements, out);
            case Map<?, ?> entries -> writeMap(type, entries, out);
            case Row row -> writeStruct(type, row, out);
            default -> out.writeString(text(type, value));
        }
    }

    private static void writeArray(ClientTypeSignature type, List<?> elements, JsonGenerator out) throws IOException {
        out.writeStartArray();
        for (Object element : elements) {
            write(type.getArguments().getFirst().getTypeSignature(), element, out);
        }
        out.writeEndArray();
    }

    /** The client keeps entries in a hash map, so their order means nothing. */
    private static void writeMap(ClientTypeSignature type, Map<?, ?> entries, JsonGenerator out) throws IOException {
        List<ClientTypeSignature> keyAndValue = type.getArgumentsAsTypeSignatures();
        out.writeStartObject();
        for (Map.Entry<?, ?> entry : entries.entrySet()) {
            out.writeFieldName(text(keyAndValue.get(0), entry.getKey()));
            write(keyAndValue.get(1), entry.getValue(), out);
        }
        out.writeEndObject();
    }

    private static void writeStruct(ClientTypeSignature type, Row row, JsonGenerator out) throws IOException {
        Set<String> taken = new HashSet<>();
        out.writeStartObject();
        for (RowField field : row.getFields()) {
            String name = field.getName().orElse(String.valueOf(field.getOrdinal() + 1));
            String unique = name;
            for (int repeat = 2; !taken.add(unique); repeat++) {
                unique = name + "_" + repeat;
            }
            out.writeFieldName(unique);
            var fieldType = type.getArguments().get(field.getOrdinal()).getNamedTypeSignature().getTypeSignature();
            write(fieldType, field.getValue(), out);
        }
        out.writeEndObject();
    }

    /** A scalar as a string or a map key. */
    private static String text(ClientTypeSignature type, Object value) {
        if (value instanceof byte[] bytes) {
            return Base64.getEncoder().encodeToString(bytes);
        }
        String text = value.toString();
        return switch (type.getRawType()) {
            case "decimal" -> new BigDecimal(text).toPlainString();
            case "number" -> text.matches("NaN|.?Infinity") ? text.replace("+", "") : new BigDecimal(text).toPlainString();
            case "date" -> LocalDate.parse(text).toString();
            case "timestamp", "timestamp with time zone" -> isoTimestamp(text);
            default -> text;
        };
    }

    /** The clock stays text, because java.time holds only nine of Trino's twelve fraction digits. */
    private static String isoTimestamp(String text) {
        String[] parts = text.split(" ");
        LocalDate date = LocalDate.parse(parts[0]);
        String local = date + "T" + parts[1];
        if (parts.length == 2) {
            return local;
        }
        LocalTime wholeSeconds = LocalTime.parse(parts[1].substring(0, "00:00:00".length()));
        // Trino's text is the same in both passes of a repeated hour; this takes the first.
        return local + date.atTime(wholeSeconds).atZone(ZoneId.of(parts[2])).getOffset().getId();
    }
}
