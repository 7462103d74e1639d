import java.io.File;
import java.math.BigDecimal;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import org.openapitools.client.ApiClient;
import org.openapitools.client.ApiException;
import org.openapitools.client.api.JobsApi;
import org.openapitools.client.model.*;

/** Arguments: the server's URL and a file of curves. */
public class RunAJob {
  public static void main(String[] arguments) throws Exception {
    ApiClient client = new ApiClient();
    client.updateBaseUri(arguments[0]);
    JobsApi jobs = new JobsApi(client);

    JobRequest request = new JobRequest();
    Random random = new Random(1);
    for (int curve = 0; curve < 20; curve++) {
      List<BigDecimal> values = new ArrayList<>();
      double value = 0;
      for (int point = 0; point < 30; point++) values.add(BigDecimal.valueOf(value += random.nextGaussian()));
      request.addCurvesItem(values);
    }
    print(jobs.submitJob(request, null, "wait=60"));
    request.options(new Options().draws(300).knots(new Knots(3)));
    print(jobs.getJob(jobs.submitJob(request, null, null).getId(), "wait=60"));
    File file = new File(arguments[1]);
    print(jobs.uploadJob(file, null, "wait=60", "{\"draws\": 400}", null, null, null, null, null, null, null, null, null));
    try {
      jobs.submitJob(new JobRequest(), null, null);
    } catch (ApiException refusal) {
      System.out.println(client.getObjectMapper().readValue(refusal.getResponseBody(), Problem.class).getCode());
    }
  }

  static void print(Job job) {
    Result result = job.getResult();
    System.out.println(job.getStatus() + " " + result.getSettings().getDraws() + " " + result.getTests().size());
  }
}
